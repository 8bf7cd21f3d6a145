import path from 'node:path';
import { replayHistories } from 'perdure/testing';
import { order } from '../cli/example/patched';

it('still fits the orders that are under way', async () => {
  const reports = await replayHistories(path.join(__dirname, 'histories'), { workflows: [order] });
  expect(reports).toMatchObject([{ waitingFor: [{ action: 'wait for event "collected"' }] }]);
});
