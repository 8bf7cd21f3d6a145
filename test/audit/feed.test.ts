import Ajv from 'ajv';
import { entity, workflow } from 'perdure';
import { LogReader } from '../../src/engine/audit/log-reader';
import { instancePath } from '../support/api-client';
import { eventually } from '../support/eventually';
import { STORE_KIND } from '../support/stores';
import { startNode } from '../support/test-node';
import { range } from '../support/workflows';
import { AUDIT, named, openStream, quick, readAudit, waiter } from './audit-rig';

const counter = entity({ name: 'counter', initial: () => 0, operations: { add: (self) => ++self.state } });
const CLAIM = STORE_KIND === 'sqlite' ? [] : ['InstanceClaimed'];
const QUICK_TYPES = ['InstanceStarted', ...CLAIM, 'StepScheduled', 'StepCompleted', 'InstanceCompleted'];
const END = QUICK_TYPES.length;

async function runQuick(node, id, input?) {
  await node.start('quick', id, input);
  await node.output(id);
}

it('has every event as a CloudEvent, in order, with secrets masked and data that its served schema takes', async () => {
  const node = await startNode([quick, counter]);
  await runQuick(node, 'a', { url: 'https://receiver.test/?token=hush' });
  await node.post('/api/v1/entities/counter/k/signals/add');
  await node.settle();
  const events = await readAudit(node, 'limit=3');
  const histories = [
    ...(await node.history('a')),
    ...(await node.get('/api/v1/entities/counter/k/history')).body.items,
  ];
  expect(events.map(({ type, revision }) => [type, revision])).toEqual(
    histories.map(({ type, revision }) => [type, revision]),
  );
  expect(events[0]).toMatchObject({
    specversion: '1.0',
    source: `urn:perdure:${node.store.id}`,
    subject: 'a',
    category: 'instance',
    workflow: 'quick',
    time: '2027-01-04T00:00:00.000Z',
  });
  expect([
    events.at(-1).subject,
    new Set(events.map(({ id }) => id)).size,
    /hush|secret/i.test(JSON.stringify(events)),
  ]).toEqual(['@counter@k', events.length, false]);
  for (const { dataschema, data, ...attributes } of events) {
    expect(new Ajv({ allowUnionTypes: true }).validate((await node.get(dataschema)).body, data)).toBe(true);
    expect(
      Object.entries(attributes).filter(
        ([name, value]) => !/^[a-z]+$/.test(name) || typeof value === 'object',
      ),
    ).toEqual([]);
  }
  expect((await node.get('/api/v1/event-schemas/..%2Fpackage.json')).body.Code).toBe('NOT_FOUND');
});

it('filters by type, workflow and id prefix, also from the middle of an id that was used twice', async () => {
  const node = await startNode([quick, waiter]);
  await runQuick(node, 'x-1');
  await runQuick(node, 'y-1');
  await node.start('waiter', 'x-1');
  await node.raise('x-1', 'go');
  const read = async (...query) => (await readAudit(node, ...query)).map(named);
  const [{ position }] = await readAudit(node);
  expect(await read('type=instancecompleted,EventRaised&idPrefix=x')).toEqual([
    `x-1 ${END} InstanceCompleted`,
    `x-1 ${END + 3} EventRaised`,
    `x-1 ${END + 5} InstanceCompleted`,
  ]);
  expect(await read('workflow=QUICK&type=InstanceCompleted', position)).toEqual([
    `x-1 ${END} InstanceCompleted`,
    `y-1 ${END} InstanceCompleted`,
  ]);
  expect((await read('workflow=waiter')).map((each) => Number(each.split(' ')[1]))).toEqual(
    range(5).map((index) => END + 1 + index),
  );
});

it('a page from now waits for the next event, or for its time', async () => {
  const node = await startNode([quick]);
  await runQuick(node, 'before');
  const { items, cursor } = (await node.get(`${AUDIT}?after=now`)).body;
  const waiting = node.get(`${AUDIT}?after=${cursor}&wait=30&type=InstanceCompleted`);
  await runQuick(node, 'after');
  const { body } = await waiting;
  expect([items, body.items.map(named)]).toEqual([[], [`after ${END} InstanceCompleted`]]);
  let empty;
  void node.get(`${AUDIT}?after=${body.cursor}&wait=30`).then((reply) => (empty = reply.body));
  await eventually(() => (node.clock.jump(1000), empty));
  expect(empty.items).toEqual([]);
});

it('a stream resumes with no gap and no repeat, across restarts, even before its first event', async () => {
  const node = await startNode([quick]);
  await runQuick(node, 'before');
  const idle = await openStream(node, 'after=now');
  await eventually(() => idle.lastEventId);
  await node.restart();
  await eventually(() => idle.isClosed);
  await runQuick(node, 'a');
  const first = await openStream(node, 'after=now', idle.lastEventId);
  await runQuick(node, 'b');
  await first.received(2 * END);
  await node.restart();
  await runQuick(node, 'c');
  const second = await openStream(node, 'after=now', first.lastEventId);
  await second.received(END);
  expect([...idle.events, ...first.events, ...second.events].map(named)).toEqual(
    [...'abc'].flatMap((id) => QUICK_TYPES.map((type, index) => `${id} ${index + 1} ${type}`)),
  );
  expect(second.response.headers).toMatchObject({
    'content-type': expect.stringContaining('text/event-stream'),
    'x-correlation-id': expect.any(String),
  });
});

it('resumes from any event of a turn that was split over several appends', async () => {
  const wide = workflow('wide', (ctx) => Promise.all(range(12).map(() => ctx.sleep('1d'))));
  const node = await startNode([wide, quick], { appendBytesMax: 5000 });
  await node.start('wide', 'w');
  await runQuick(node, 'a');
  const whole = await readAudit(node);
  expect([
    whole.length,
    (await node.store.read('instance-w', { direction: 'forward', limit: 1 }))[0].span,
  ]).toEqual([13 + END, [1, 13]]);
  expect((await readAudit(node, 'limit=1')).map(named)).toEqual(whole.map(named));
});

it('a reader that stops reading is sent no more, holds up nothing, and then gets it all', async () => {
  const node = await startNode([quick]);
  let takenCount = 0;
  const reader = node.provider(LogReader);
  const follow = reader.follow.bind(reader);
  reader.follow = (request, follower) => {
    const take = follower.take.bind(follower);
    follower.take = (entries, ...rest) => take(entries, ...rest).then(() => (takenCount += entries.length));
    return follow(request, follower);
  };
  const stream = await openStream(node);
  stream.response.pause();
  for (const index of range(40)) await runQuick(node, `big-${index}`, 'x'.repeat(300_000));
  expect(takenCount).toBeLessThan(25 * END);
  stream.response.resume();
  await stream.received(40 * END);
  expect(stream.events.map(named)).toEqual(
    range(40).flatMap((id) => QUICK_TYPES.map((type, index) => `big-${id} ${index + 1} ${type}`)),
  );
});

it('takes 100 readers at once, and has room again when one leaves', async () => {
  const node = await startNode();
  const streams = await Promise.all(range(100).map(() => openStream(node)));
  expect((await node.get(AUDIT)).status).toBe(429);
  streams[0].close();
  await eventually(async () => (await node.get(AUDIT)).status === 200);
});

it('shows a purge, and nothing of what it erased', async () => {
  const node = await startNode([quick]);
  await runQuick(node, 'a', 'private');
  await node.send('DELETE', `${instancePath('a')}?reason=asked+to`);
  await node.settle();
  const events = await readAudit(node);
  expect((await readAudit(node, 'workflow=quick&type=InstancePurged'))[0].data).toEqual({
    workflow: 'quick',
    by: { auth: 'none', reason: 'asked to' },
  });
  // EventStoreDB's log keeps erased events until it is scavenged.
  if (STORE_KIND !== 'esdb') expect(JSON.stringify(events)).not.toContain('private');
});

it("refuses another store's position, a made-up one, and a type that there is not", async () => {
  const [node, other] = [await startNode([quick]), await startNode([quick])];
  const { cursor } = await readAudit(other);
  const refusals = await Promise.all(
    [`after=${cursor}`, 'after=17', 'type=InstanceComplete'].map((query) =>
      node.get(`${AUDIT}?${query}`, { headers: { accept: 'text/event-stream' } }),
    ),
  );
  expect(refusals.map(({ status, body }) => `${status} ${body.TechnicalMessage}`)).toEqual(
    [/^400 .*this store's log/, /^400 "17" is neither/, /^400 .*nearest is "InstanceCompleted"/].map(
      (pattern) => expect.stringMatching(pattern),
    ),
  );
});
