import { workflow } from 'perdure';
import { DURABLE } from '../support/api-client';
import { policy, timerRig } from '../support/timers';

const SECOND = 1000;
const ticking = { TimerOptions: policy(10, 3) };

it('answers with a handle whose URLs all work', async () => {
  const { node, send, timesOf, done } = await timerRig();
  const {
    status,
    headers,
    body: handle,
  } = await send({ ...ticking, Name: 'Order 7 & İ%', CompletionWebhook: done });
  expect([status, headers.location, headers['retry-after'], handle.id]).toEqual([
    202,
    handle.statusQueryGetUri,
    '10',
    'Order 7 & İ%',
  ]);
  expect([...new URL(handle.statusQueryGetUri).searchParams.keys()]).toEqual([
    'taskHub',
    'connection',
    'code',
  ]);
  const post = async (url) =>
    (await node.post(url.replace('{text}', 'why').replace('{eventName}', 'ping'), {})).status;
  const show = () => node.get(handle.statusQueryGetUri);

  expect(await show()).toMatchObject({
    status: 202,
    headers: { 'retry-after': '5' },
    body: { instanceId: handle.id, input: { Name: handle.id } },
  });
  expect(await post(handle.sendEventPostUri)).toBe(202);
  expect(await post(handle.suspendPostUri)).toBe(202);
  await node.pass(15 * SECOND);
  expect([timesOf(), (await show()).body.runtimeStatus]).toEqual([[], 'Suspended']);
  expect(await post(handle.resumePostUri)).toBe(202);
  await node.pass(5 * SECOND);
  expect(timesOf()).toEqual([15, 20]);

  expect(await post(handle.terminatePostUri)).toBe(202);
  await node.pass(100 * SECOND);
  expect([timesOf(), timesOf('/done')]).toEqual([[15, 20], []]);
  expect(await show()).toMatchObject({ status: 200, body: { runtimeStatus: 'Terminated', output: 'why' } });
  expect(await post(handle.terminatePostUri)).toBe(410);

  expect((await node.send('DELETE', handle.purgeHistoryDeleteUri)).body).toEqual({ instancesDeleted: 1 });
  expect((await show()).status).toBe(404);
});

it.each([
  ['a new id', ''],
  ['its own id', '&restartWithNewInstanceId=false'],
])('restarts under %s with the tick count reset', async (_name, query) => {
  const { node, set, timesOf } = await timerRig();
  const handle = await set(ticking);
  await node.pass(30 * SECOND);
  const { body } = await node.post(handle.restartPostUri + query);
  expect([body.id === 't', (await node.show(body.id)).title]).toEqual([query !== '', 't']);
  await node.pass(100 * SECOND);
  expect(timesOf()).toEqual([10, 20, 30, 40, 50, 60]);
});

it('keeps a name while its timer is unfinished, and then replaces all of it', async () => {
  const { node, send, set, timesOf, done } = await timerRig();
  await set({ ...ticking, CompletionWebhook: done });
  expect((await send(ticking)).status).toBe(409);
  await node.command('t', 'suspend');
  expect(await send({ CRON: '@daily' })).toMatchObject({
    status: 409,
    body: { Type: 'Xlent.Fulcrum.Conflict' },
  });
  await node.command('t', 'terminate');
  await set({ TimerOptions: policy(5, 1) });
  await node.pass(100 * SECOND);
  expect([timesOf(), timesOf('/done')]).toEqual([[5], []]);
});

it('cancels without the completion webhook', async () => {
  const other = workflow('other', (ctx) => ctx.waitForEvent('never'));
  const { node, set, timesOf, status, done } = await timerRig(undefined, { workflows: [other] });
  await set({ ...ticking, CompletionWebhook: done });
  await node.start('other', 'o');
  await node.pass(10 * SECOND);
  const cancel = (name) => node.send('DELETE', `/canceltimer/${name}`);
  expect(await cancel('t')).toMatchObject({ status: 200, text: '' });
  await node.pass(100 * SECOND);
  expect([timesOf(), timesOf('/done'), (await status()).runtimeStatus]).toEqual([[10], [], 'Terminated']);
  expect([(await cancel('t')).status, (await cancel('unknown')).status, (await cancel('o')).status]).toEqual([
    200, 404, 404,
  ]);
  expect((await node.show('o')).status).toBe('Running');
});

it('makes no retry while suspended', async () => {
  const { node, set, timesOf } = await timerRig(({ number }) => (number === 1 ? 503 : 200));
  await set({ TimerOptions: policy(10, 1), RetryOptions: policy(5, 3) });
  await node.pass(12 * SECOND);
  await node.command('t', 'suspend');
  await node.pass(28 * SECOND);
  await node.command('t', 'resume');
  await node.output('t');
  expect(timesOf()).toEqual([10, 40]);
});

it('finds timers by name prefix, taking % and _ as text', async () => {
  const { node, set } = await timerRig();
  for (const Name of ['a_1', 'a_2', 'ab1', 'A_3', 'a%']) await set({ ...ticking, Name });
  const find = async (prefix) =>
    (await node.get(`${DURABLE}/instances?instanceIdPrefix=${prefix}`)).body
      .map(({ instanceId }) => instanceId)
      .sort();
  expect([await find('a_'), await find('a%25')]).toEqual([['a_1', 'a_2'], ['a%']]);
});

it('takes a definition on GET, and through the native start route', async () => {
  const { node, definition, timesOf } = await timerRig();
  expect((await node.get('/settimerbyretry/', { json: definition(ticking) })).status).toBe(202);
  await node.start('perdure.cronTimer', 'native', definition({ cron: '7 * * * * ?' }));
  expect(
    (await node.post('/api/v1/workflows/perdure.cronTimer/instances', { Name: 'x' })).body.TechnicalMessage,
  ).toMatch(/CRON: is required/);
  await node.pass(10 * SECOND);
  expect(timesOf()).toEqual([7, 10]);
});

it('does not carry events that it never takes from tick to tick', async () => {
  const { node, set } = await timerRig();
  await set(ticking);
  await node.raise('t', 'ping', 1);
  await node.pass(30 * SECOND);
  expect(await node.eventTypes('t')).not.toContain('EventCarriedOver');
});
