import { holding, rigOn } from '../graphs/graph-rig';
import { pass, startCluster } from '../support/cluster';
import { eventually } from '../support/eventually';
import { startReceiver } from '../support/receiver';
import { range } from '../support/workflows';

async function rigsOn(names, respond?) {
  const nodes = await startCluster(names, () => []);
  const receiver = await startReceiver(respond);
  return nodes.map((node) => rigOn(node, receiver));
}

it('a scale group is one cap across nodes, and loses no slot with a node', async () => {
  const { respond, held, release } = holding(1);
  const [a, b, c] = await rigsOn('ABC', respond);
  const rigs = [a, b, c];
  await a.get('ScaleGroup/g/3');
  await b.upsert('1', { 1: { ScaleGroupId: 'g' } });
  await Promise.all(range(15).map((id) => rigs[id % 3].start(`r${id}`)));
  for (let count = 0; count < 6; count++) {
    await eventually(() => held.length >= 3);
    for (const { node } of rigs) await node.settle({ stepsMayRun: true });
    expect(held).toHaveLength(3);
    await release();
  }
  await c.node.stop();
  await pass([a.node, b.node], 3);
  await eventually(async () => {
    held.shift()?.(200);
    return (await a.node.get('/api/v1/workflows/perdure.graphRun')).body.instances.Completed === 15;
  });
  await eventually(
    async () => (await b.node.get('/api/v1/throttles/perdure.scaleGroup:g')).body.heldCount === 0,
  );
});

it('edits, switches, webhooks and counts work from any node', async () => {
  const [a, b] = await rigsOn('AB');
  const ids = range(8).map((id) => `r${id}`);
  await a.upsert('1>2', { 1: { EnableWebhook: true, WebhookId: 'fixed' } });
  await Promise.all(ids.map((id) => b.start(id)));
  await a.receiver.called(8);
  expect([
    await a.get('GetStepsCountInProgress/w@1.01'),
    await b.get('GetStepsCountInProgress/w@1.01'),
  ]).toEqual([8, 8]);
  await b.get('WorkflowControl/pause/w/1.0');
  const handedOut = a
    .sent(1)
    .slice(0, 4)
    .map(({ Webhook }) => Webhook.split('/v1/')[1]);
  for (const path of handedOut) expect(await a.statusOf(path)).toBe(200);
  expect(await Promise.all([a, b, a, b].map((rig) => rig.statusOf('webhooks/fixed')))).toEqual(
    Array(4).fill(200),
  );
  for (const id of ids) await a.node.until(id, ({ waitingFor }) => waitingFor[0]?.kind === 'event');
  await a.set(2, { CalloutUrl: '{api}/20' });
  await b.get('WorkflowControl/ready/w/1.0');
  await Promise.all(ids.map((id) => a.node.output(id)));
  expect(a.called().slice(8)).toEqual(Array(8).fill(20));
});
