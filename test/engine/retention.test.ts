import fs from 'node:fs';
import { workflow } from 'perdure';
import { Projections } from '../../src/projections/projections';
import { eventually } from '../support/eventually';
import { away, startNode } from '../support/test-node';
import { timerRig } from '../support/timers';

const HOUR = 3_600_000;
const retentionMs = 10 * HOUR;
const maybeWaits = workflow('w', async (ctx, waits) => waits && ctx.waitForEvent('go'));
const ids = async (node) =>
  (await node.get('/api/v1/instances?limit=1000')).body.items.map(({ id }) => id).sort();
const stored = (node, id) => node.store.read(`instance-${id}`, { direction: 'forward', limit: 2000 });

/** Lets retention's own pauses go by, until `isDone`. */
function letRun(node, isDone) {
  return eventually(async () => {
    await node.settle({ stepsMayRun: true });
    if (await isDone()) return true;
    node.clock.jump(2000);
    return false;
  });
}

it('keeps everything by default', async () => {
  const node = await startNode([maybeWaits]);
  await node.start('w', 'a');
  await node.pass(10_000 * HOUR);
  await node.restart();
  await node.settle();
  expect(await ids(node)).toEqual(['a']);
});

it('purges by when an instance finished, and spares unfinished ones however old', async () => {
  const node = await startNode([maybeWaits], { retentionMs });
  await Promise.all([node.start('w', 'early'), node.start('w', 'late', true), node.start('w', 'live', true)]);
  await node.pass(5 * HOUR);
  await node.raise('late', 'go');
  await node.pass(6 * HOUR);
  await letRun(node, async () => (await ids(node)).length < 3);
  expect(await ids(node)).toEqual(['late', 'live']);
  await letRun(node, async () => (await stored(node, 'early'))[0].type === 'InstancePurged');
});

it('works in batches, goes on after a restart, and lets new work through meanwhile', async () => {
  const node = await startNode([maybeWaits]);
  for (let first = 0; first < 450; first += 50)
    await Promise.all(Array.from({ length: 50 }, (_, index) => node.start('w', `i${first + index}`)));
  await node.restart({ downMs: 11 * HOUR, retentionMs });
  await eventually(async () => (await ids(node)).length === 250);
  await node.start('w', 'new');
  await node.restart();
  await letRun(node, async () => (await ids(node)).length <= 1);
  expect(await ids(node)).toEqual(['new']);
});

it('passes over an instance that it cannot purge', async () => {
  const node = await startNode([maybeWaits], { retentionMs });
  for (const id of ['broken', 'fine']) await node.start('w', id);
  await node.settle();
  node.aroundAppend = (append, stream) => (stream === 'instance-broken' ? away() : append());
  await node.pass(11 * HOUR);
  await letRun(node, async () => (await ids(node)).length < 2);
  expect(await ids(node)).toEqual(['broken']);
});

it("erases an endless timer's old runs, keeps the recent ones, and the timer goes on", async () => {
  const { node, set, timesOf } = await timerRig(undefined, { retentionMs });
  await set({ CRON: '@hourly' });
  await node.pass(25.5 * HOUR);
  const oldestHoursAgo = async () => (node.clock.nowMs() - (await stored(node, 't'))[0].timeMs) / HOUR;
  await letRun(node, async () => (await oldestHoursAgo()) < 12);
  expect(await oldestHoursAgo()).toBeGreaterThan(10);
  expect((await node.history('t'))[0].type).toBe('InstanceContinuedAsNew');

  const before = await node.show('t');
  const { file } = node.provider(Projections).options;
  await node.stop();
  fs.rmSync(file);
  await node.boot();
  expect(await node.show('t')).toMatchObject({
    ...before,
    revision: expect.any(Number),
    createdAt: '2027-01-04T00:00:00.000Z',
  });
  await node.pass(HOUR);
  expect(timesOf()).toHaveLength(26);
});
