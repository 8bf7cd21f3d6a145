import { eventually } from '../support/eventually';
import { PerdureProcess } from '../support/perdure-process';
import { startReceiver } from '../support/receiver';
import { FAN, holding, rigOn } from './graph-rig';

it('a process that is killed in a callout, a queue and a webhook wait finishes its graph, under the same keys', async () => {
  const { respond, held } = holding(4, 5, 6);
  const node = await new PerdureProcess().serve();
  const receiver = await startReceiver(respond);
  const { get, upsert, start, envelope, statusOf } = rigOn(node, receiver);
  const grouped = { ScaleGroupId: 'g' };
  await get('ScaleGroup/g/1');
  await upsert(FAN, { 3: { EnableWebhook: true }, 4: grouped, 5: grouped, 6: grouped });
  await start();
  const { Webhook } = await envelope(3);
  await eventually(() => held.length === 1);
  await node.kill();
  await node.serve(['--port', new URL(node.url).port]);
  expect(await statusOf(Webhook)).toBe(200);
  await eventually(async () => {
    held.shift()?.(200);
    return (await node.show('a')).status === 'Completed';
  });
  const keys = new Set(receiver.calls.map(({ headers }) => headers['idempotency-key']));
  expect([(await node.output('a')).counts.Succeeded, keys.size, receiver.calls.length > 14]).toEqual([
    14,
    14,
    true,
  ]);
});
