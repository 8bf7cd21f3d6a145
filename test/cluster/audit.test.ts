import { Cluster } from '../../src/engine/cluster/cluster';
import { AUDIT, named, openStream, quick, readAudit } from '../audit/audit-rig';
import { pass, startCluster } from '../support/cluster';
import { eventually } from '../support/eventually';
import { startReceiver } from '../support/receiver';
import { range } from '../support/workflows';

const runOn = (nodes, ids) =>
  Promise.all(
    ids.map((id, index) => nodes[index % nodes.length].start('quick', id).then(() => nodes[0].output(id))),
  );

it('a stream that began on one node goes on from another with no gap, and the chains hold', async () => {
  const [a, b] = await startCluster('AB', () => [quick]);
  const first = await openStream(a);
  await runOn(
    [a, b],
    range(10).map((id) => `early-${id}`),
  );
  await first.received(20);
  await a.stop();
  await eventually(() => first.isClosed);
  await pass([b], 1);
  await runOn(
    [b],
    range(3).map((id) => `late-${id}`),
  );
  const second = await openStream(b, '', first.lastEventId);
  const whole = await readAudit(b);
  await second.received(whole.length - first.events.length);
  expect([...first.events, ...second.events].map(named)).toEqual(whole.map(named));
  expect((await b.post(`${AUDIT}/verify`)).body).toMatchObject({ isIntact: true, streamCount: 15 });
});

it('a subscription outlives the node that ran it', async () => {
  const nodes = await startCluster('AB', () => [quick]);
  const { url, calls } = await startReceiver();
  const received = () => [...new Set(calls.map(({ body }) => JSON.parse(body).subject))];
  await nodes[0].send('PUT', `${AUDIT}/subscriptions/s`, { json: { url, type: 'InstanceCompleted' } });
  await runOn(
    nodes,
    range(6).map((id) => `early-${id}`),
  );
  await eventually(() => received().length === 6);
  const { data } = (await nodes[0].history('@auditSubscription:s')).findLast(
    ({ type }) => type === 'InstanceClaimed',
  );
  const [owner, other] = nodes[0].provider(Cluster).node === data.node ? nodes : nodes.toReversed();
  await owner.stop();
  await pass([other], 1);
  await runOn([other], ['late']);
  await eventually(() => received().length === 7);
  expect(received()).toEqual(
    (await readAudit(other, 'type=InstanceCompleted')).map(({ subject }) => subject),
  );
});
