import { workflow } from 'perdure';
import { nodeCalling, resumeRecorded } from '../support/recorded-histories';
import { bodiesOf, EVENTS, personEvent, rigOf } from './events-rig';

const announce = workflow('announce', (ctx) =>
  ctx.publish({ entity: 'Person', event: 'Created', major: 1, minor: 0 }, { Id: '17' }),
);
const clients = [{ name: 'crm' }, { name: 'web', contexts: { '*': 'default' } }];
const event = personEvent({
  contract: { Id: 'person.id' },
  subscriptions: [{ client: 'web', url: 'http://receiver.test/in', priority: 2 }],
});

/** Holds back, for good, the first append to such a stream that has such an event. */
function stallAt(node, streamPrefix, type) {
  return new Promise((resolve) => {
    node.aroundAppend = (append, stream, events) => {
      if (!stream.startsWith(streamPrefix) || !events.some((each) => each.type === type)) return append();
      resolve();
      return Promise.reject(new Error('The test holds this back.'));
    };
  });
}

it.each([
  ['event-unchecked', 'instance-@businessEvent', 'StepCompleted'],
  ['event-fanning-out', 'instance-@eventDelivery', 'InstanceStarted'],
  ['event-supplying-a-value', 'entity-@perdure.conceptvalue', 'OperationQueued'],
  ['event-queued', 'semaphore-throttle:perdure.eventDeliveries', 'TicketGranted'],
  ['event-retrying', undefined, undefined],
])('a recorded %s is delivered', async (name, streamPrefix, type) => {
  const play = async () => {
    const { node, receiver } = await nodeCalling(() => 503, [announce]);
    const { configure, publish } = rigOf(node, receiver);
    await configure(event, clients);
    const stalled = type && stallAt(node, streamPrefix, type);
    await (name === 'event-unchecked' ? node.start('announce', 'a') : publish({ Id: '17' }));
    await (stalled ?? node.pass(3000));
    return node;
  };
  const { node, receiver } = await resumeRecorded(name, { seconds: 3, play, workflows: [announce] });
  await node.pass(60_000);
  const [{ values }] = (await node.get(`${EVENTS}/Associations`)).body.items;
  const [{ Id, MetaData }, ...others] = bodiesOf(receiver.calls);
  expect([values, MetaData.PublisherName, others]).toEqual([
    [`(person.id!default!${Id})`, '(person.id!~crm!17)'],
    'crm',
    [],
  ]);
  expect((await node.get(`${EVENTS}/Deliveries`)).body.items).toMatchObject([{ status: 'delivered' }]);
});
