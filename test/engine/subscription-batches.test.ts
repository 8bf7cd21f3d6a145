// A subscription may repeat events, and may end a batch anywhere, even within one append.
import { Entities } from '../../src/engine/entities/entities';
import { Correspondence } from '../../src/engine/instances/correspondence';
import { Projections } from '../../src/projections/projections';
import { IN_MEMORY } from '../../src/store/sqlite/open-database';
import { afterTest } from '../support/cleanup';
import { ManualClock } from '../support/manual-clock';

const opening = (runId) => ({ runId, seed: runId, workflow: 'ticker', version: '1.0' });
const succession = { ...opening('second'), createdAt: new Date(1000).toISOString(), startRevision: 1 };
const signal = { id: 'first:1:call', to: '@counter@a', kind: 'callEntity', operation: 'add' } as const;
const HISTORY = [
  ['InstanceStarted', opening('first')],
  ['EntitySignaled', { sequence: 1, name: 'add', entityId: signal.to }],
  ['InstanceContinuedAsNew', succession],
  ['MessageCarriedOver', { message: signal }],
  ['MessageDelivered', { messageId: signal.id }],
].map(([type, data], index) => ({
  stream: 'instance-a',
  type,
  data: JSON.stringify(data),
  schemaVersion: 1,
  revision: index + 1,
  position: String(index + 1),
  timeMs: 1000 * (index + 1),
}));

/** Read models that are handed exactly the revisions that the test names. */
async function openProjections() {
  let subscriber;
  const subscription = { caughtUp: async () => {}, close: async () => {} };
  const store = { id: 'store', subscribe: async (_after, given) => ((subscriber = given), subscription) };
  const clock = new ManualClock();
  const projections = await Projections.open({ file: IN_MEMORY, store, clock, onError: () => {} });
  afterTest(() => projections.close());
  const hand = (...revisions) => subscriber.onEvents(revisions.map((revision) => HISTORY[revision - 1]));
  return { projections, hand };
}

it.each([[[1, 2, 3, 4, 5]], [[3, 4, 5]], [[3]]])(
  'repeating the revisions %j changes nothing',
  async (repeated) => {
    const { projections, hand } = await openProjections();
    await hand(1, 2, 3, 4, 5);
    const before = JSON.stringify(projections.find('a'));
    await hand(...repeated);
    expect(JSON.stringify(projections.find('a'))).toBe(before);
  },
);

it('a repeated start does not count as the end of an earlier run, which retention would go by', async () => {
  const { projections, hand } = await openProjections();
  await hand(1, 2);
  await hand(1, 2, 3);
  expect(projections.find('a').supersededAtMs).toBe(3000);
});

it('a message is not taken for delivered while the append that carries it over is half read', async () => {
  const { projections, hand } = await openProjections();
  const runtime = { execute: jest.fn() };
  const environment = { clock: new ManualClock(), store: { isShared: true } };
  const entities = new Entities(runtime, environment, undefined, projections, undefined, undefined);
  const deliver = () => entities.take({ category: 'instance', id: 'a' }, signal, 'cause');

  await hand(1, 2, 3);
  await expect(deliver()).rejects.toMatchObject({ isTemporary: true });
  await hand(4);
  await deliver();
  expect(runtime.execute).toHaveBeenCalledTimes(1);
  await hand(5);
  await deliver();
  expect(runtime.execute).toHaveBeenCalledTimes(1);
});

it('nor is its receipt dropped', async () => {
  const { projections, hand } = await openProjections();
  const receipt = { messageId: signal.id, senderId: 'a' };
  const receiver = new Correspondence(projections);
  receiver.observe({ type: 'InstanceStarted', data: { ...opening('remote'), remote: {} } });
  receiver.observe({ type: 'EventRaised', data: { name: 'note', receipt } });
  const turn = { actions: [], ending: { kind: 'continued', carriedEvents: [] } };
  const keptReceipts = () =>
    receiver.amend({ type: 'recordRemoteTurn', turnTry: { eventCount: 2 }, turn }).turn.ending.receipts;

  await hand(1, 2, 3);
  expect(keptReceipts()).toEqual([receipt]);
  await hand(4, 5);
  expect(keptReceipts()).toBeUndefined();
});
