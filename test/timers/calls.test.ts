import { policy, timerRig, webhook } from '../support/timers';

const SECOND = 1000;
const once = { TimerOptions: policy(10, 1) };
const thrice = { TimerOptions: policy(100, 3) };

it('sends its method, headers and content verbatim, even on GET', async () => {
  const { node, set, receiver } = await timerRig();
  const Content = ' {"a": 1.0}\r\n✓ ';
  await set({
    ...once,
    HttpMethod: 'get',
    Content,
    Headers: { 'X-Many': ['a', 'b'], 'X-One': 'c', 'Content-Length': '1' },
  });
  await node.pass(10 * SECOND);
  expect(receiver.calls).toMatchObject([
    { method: 'GET', body: Content, headers: { 'x-many': 'a, b', 'x-one': 'c' } },
  ]);
  expect(receiver.calls[0].headers['content-type']).toMatch(/^text\/plain/);
});

it.each([
  ['po', 'POST'],
  ['PUT', 'PUT'],
  ['Del', 'DELETE'],
  ['patch', 'PATCH'],
  ['options', 'OPTIONS'],
  ['HEAD', 'HEAD'],
  ['fetch', 'GET'],
])('reads the method %s as %s', async (HttpMethod, method) => {
  const { node, set, receiver } = await timerRig();
  await set({ ...once, HttpMethod, Content: '{ }', Headers: { 'content-type': 'application/json' } });
  await node.pass(10 * SECOND);
  expect(receiver.calls).toMatchObject([
    { method, body: '{ }', headers: { 'content-type': 'application/json' } },
  ]);
});

it.each([408, 409, 502, 503, 504])(
  'retries a %i under one idempotency key, and gives the next tick another',
  async (status) => {
    const { node, set, timesOf, receiver } = await timerRig(({ number }) => (number < 4 ? status : 200));
    await set({
      TimerOptions: policy(100, 2),
      RetryOptions: policy(2, 4, { BackoffCoefficient: 3, MaxRetryInterval: 10 }),
    });
    await node.pass(300 * SECOND);
    expect(timesOf()).toEqual([100, 102, 108, 118, 200]);
    const keys = receiver.calls.map(({ headers }) => headers['idempotency-key']);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 0, 0, 4]);
  },
);

it.each([
  [429, 'TooManyRequests'],
  [500, 'InternalServerError'],
  [404, 'NotFound'],
  [299, '299'],
])('takes a %i as an ordinary tick', async (code, name) => {
  const { node, set, timesOf, status } = await timerRig(() => code);
  await set({ ...thrice, RetryOptions: policy(1, 3) });
  await node.pass(400 * SECOND);
  expect(timesOf()).toEqual([100, 200, 300]);
  expect(await status()).toMatchObject({
    runtimeStatus: 'Completed',
    customStatus: `${name} - 2027-01-04T00:05:00.000Z`,
  });
});

describe('when the retries run out', () => {
  it.each([
    ['a retried status', () => 503, /answered with 503/],
    ['a lost connection', (_call, response) => void response.destroy(), /socket hang up/],
  ])('%s fails the timer, without the completion webhook', async (_name, respond, reason) => {
    const { node, set, timesOf, status, done } = await timerRig(respond);
    await set({ ...thrice, RetryOptions: policy(5, 2), CompletionWebhook: done });
    await node.pass(400 * SECOND);
    expect([timesOf(), timesOf('/done')]).toEqual([[100, 105], []]);
    expect(await status()).toMatchObject({
      runtimeStatus: 'Failed',
      customStatus: expect.stringMatching(reason),
    });
  });

  it('a timeout, capped at 240 seconds, fails it too', async () => {
    const { node, set, status, receiver } = await timerRig(() => undefined);
    await set({ ...once, Timeout: 9999 });
    node.clock.jump(10 * SECOND);
    await receiver.called(1);
    await node.pass(239 * SECOND, { stepsMayRun: true });
    expect((await status()).runtimeStatus).toBe('Running');
    await node.pass(SECOND, { stepsMayRun: true });
    expect(await status()).toMatchObject({
      runtimeStatus: 'Failed',
      customStatus: expect.stringMatching(/within 240000 ms/),
    });
  });

  it('ContinueOnFailure keeps it ticking', async () => {
    const { node, set, timesOf, status } = await timerRig(({ number }) => (number <= 2 ? 503 : 200));
    await set({ ...thrice, RetryOptions: policy(5, 2), ContinueOnFailure: true });
    await node.pass(150 * SECOND);
    expect(await status()).toMatchObject({
      runtimeStatus: 'Running',
      customStatus: expect.stringMatching(/^Failed - .*503/),
    });
    await node.pass(200 * SECOND);
    expect(timesOf()).toEqual([100, 105, 200, 300]);
  });
});

describe('completion', () => {
  it.each([201, 503])('comes at once on the status %i, with no completion webhook needed', async (code) => {
    const { node, set, timesOf } = await timerRig(({ number }) => (number === 2 ? code : 200));
    await set({ CRON: '0 * * * * ?', StatusCodeReplyForCompletion: code, RetryOptions: policy(1, 5) });
    await node.pass(400 * SECOND);
    expect(timesOf()).toEqual([60, 120]);
    expect(await node.output('t')).toEqual({ reason: 'CompletionStatus', ticks: 2 });
  });

  it('calls the webhook with its own content and retries, and stands even if that fails', async () => {
    const { node, set, receiver, timesOf } = await timerRig(({ path }) => (path === '/done' ? 502 : 200));
    const own = { HttpMethod: 'PUT', Content: 'own', Headers: { 'X-Own': '1' }, RetryOptions: policy(7, 2) };
    await set({
      ...once,
      Content: 'tick',
      Headers: { 'X-Tick': '1' },
      CompletionWebhook: webhook(`${receiver.url}/done`, own),
    });
    await node.pass(100 * SECOND);
    expect(timesOf('/done')).toEqual([10, 17]);
    expect(receiver.calls[1]).toMatchObject({ method: 'PUT', body: 'own', headers: { 'x-own': '1' } });
    expect(receiver.calls[1].headers).not.toHaveProperty('x-tick');
    expect((await node.output('t')).completionWebhook).toMatch(/502/);
  });
});

describe('PollIf202', () => {
  const accepted = (headers) => ({ status: 202, headers: { location: '/poll', ...headers } });

  it("polls with the same headers until another status, which is the tick's", async () => {
    const { node, set, receiver, timesOf } = await timerRig(
      ({ number }) => [accepted({ 'retry-after': '3' }), accepted(), 201][number - 1],
    );
    const Headers = { Authorization: 'Bearer a', 'X-Functions-Key': 'k' };
    await set({
      TimerOptions: policy(10, 9),
      PollIf202: true,
      StatusCodeReplyForCompletion: 201,
      Content: 'x',
      Headers,
    });
    await node.pass(100 * SECOND);
    expect([timesOf(), timesOf('/poll')]).toEqual([[10], [13, 43]]);
    expect(receiver.calls[1]).toMatchObject({
      method: 'GET',
      body: '',
      headers: { authorization: 'Bearer a' },
    });
    expect(receiver.calls[1].headers).not.toHaveProperty('x-functions-key');
    expect((await node.output('t')).reason).toBe('CompletionStatus');
  });

  it('does not retry a poll', async () => {
    const { node, set, timesOf, status } = await timerRig(({ path }) =>
      path === '/tick' ? accepted() : 503,
    );
    await set({ ...once, PollIf202: true, RetryOptions: policy(1, 5) });
    await node.pass(100 * SECOND);
    expect([timesOf(), timesOf('/poll')]).toEqual([[10], [40]]);
    expect(await status()).toMatchObject({
      runtimeStatus: 'Completed',
      customStatus: expect.stringMatching(/^ServiceUnavailable/),
    });
  });

  it.each([
    ['it is off', false, accepted()],
    ['there is no Location', true, 202],
  ])('takes the 202 as final when %s', async (_name, PollIf202, reply) => {
    const { node, set, receiver, status } = await timerRig(() => reply);
    await set({ ...once, PollIf202 });
    await node.pass(100 * SECOND);
    expect(receiver.calls).toHaveLength(1);
    expect((await status()).customStatus).toMatch(/^Accepted - /);
  });
});

it('is not troubled by a huge reply, nor delayed by another timer whose target hangs', async () => {
  const { node, set, receiver } = await timerRig(({ path }) =>
    path === '/hang' ? undefined : { body: 'x'.repeat(5_000_000) },
  );
  await set({ ...once, Name: 'hanging', Url: `${receiver.url}/hang` });
  await set(once);
  node.clock.jump(10 * SECOND);
  expect(await node.output('t')).toEqual({ reason: 'TickLimit', ticks: 1 });
  expect((await node.show('hanging')).waitingFor).toEqual([
    { kind: 'http', sequence: 2, name: 'tick', attempt: 1 },
  ]);
});
