import { bodiesOf, EVENTS, personEvent, rigOf } from '../business-events/events-rig';
import { pass, startCluster } from '../support/cluster';
import { eventually } from '../support/eventually';
import { startReceiver } from '../support/receiver';
import { range } from '../support/workflows';

it('any node configures, associates and publishes, and the others take over the deliveries of one that stops', async () => {
  let status = 503;
  const nodes = await startCluster('ABC', () => []);
  const receiver = await startReceiver((call) => (call.status = status));
  const [a, b, c] = nodes.map((node) => rigOf(node, receiver));
  await a.configure(personEvent({ contract: { Id: 'person.id' }, subscriptions: [a.to('erp')] }));
  await b.node.post(`${EVENTS}/Associations`, { values: ['(person.id!~crm!1)', '(person.id!~erp!A)'] });
  const locks = await Promise.all(
    nodes.map((node) =>
      node.post(`${EVENTS}/Associations/ValueOrLock`, { value: '(person.id!~crm!1)', client: 'web' }),
    ),
  );
  expect(locks.map((reply) => reply.status).sort()).toEqual([200, 423, 423]);

  const ids = await Promise.all(range(9).map((index) => [a, b, c][index % 3].publish({ Id: '1' })));
  await receiver.called(9);
  await c.node.stop();
  status = 200;
  await eventually(async () => {
    await pass([a.node, b.node], 1);
    return (await b.deliveries('status=delivered')).length === 9;
  });
  const taken = bodiesOf(receiver.calls.filter((call) => call.status === 200));
  expect(new Set(taken.map(({ Id, MetaData }) => `${Id} ${MetaData.MessageId}`))).toEqual(
    new Set(ids.map((id) => `A ${id}`)),
  );
});
