// The Nexus conventions, as ctx.http and the start routes speak them.
import { HttpError, workflow } from 'perdure';
import { START_MS } from '../support/manual-clock';
import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';
import { HOUR, running } from '../support/workflows';

/** Makes one call to a server that gives these replies in turn. */
async function call(replies, request = {}) {
  const node = await startNode([
    workflow('w', (ctx, url) =>
      ctx
        .http({ url, method: 'POST', body: { n: 1 }, ...request })
        .catch((error) => ({ ...error, message: error.message, isHttpError: error instanceof HttpError })),
    ),
  ]);
  const { url, calls } = await startReceiver(
    ({ number }) => replies[number - 1] ?? replies.at(-1),
    node.clock,
  );
  await node.start('w', 'a', `${url}/start`);
  await node.pass(3 * HOUR);
  const trace = calls.map(({ atMs, method, path }) => `${(atMs - START_MS) / 1000} ${method} ${path}`);
  return { result: await node.output('a'), calls, trace, node };
}

const nexusError = (status, type, fields = {}) => ({
  status,
  body: { Type: `Xlent.Fulcrum.${type}`, TechnicalMessage: 'as stated', ...fields },
});

it('maps every status to its type, of which only TryAgain is retryable', async () => {
  const expected = {
    ServiceContract: [400, 402, 404, 405, 406, 418],
    Unauthorized: [401, 407],
    ForbiddenAccess: [403],
    TryAgain: [408, 429, 503, 504],
    Conflict: [409],
    NotFound: [410],
    ResourceLocked: [423],
    Contract: [499],
    AssertionFailed: [500, 507],
    NotImplemented: [501, 505],
    Resource: [502],
  };
  const { url } = await startReceiver(({ path }) => Number(path.slice(1)));
  const typeOf = (ctx, status) =>
    ctx
      .http({ url: `${url}/${status}`, throwOnError: true })
      .catch(({ type, retryable }) => [status, type, retryable]);
  const node = await running([
    workflow('w', (ctx) => ctx.map(Object.values(expected).flat(), (status) => typeOf(ctx, status))),
  ]);
  expect(await node.output('a')).toEqual(
    Object.entries(expected).flatMap(([type, statuses]) =>
      statuses.map((status) => [status, type, type === 'TryAgain']),
    ),
  );
});

it.each([
  [
    'is trusted if its type goes with the status',
    nexusError(400, 'BusinessRule', { Code: 'AGE', FriendlyMessage: 'No.' }),
    {
      type: 'BusinessRule',
      code: 'AGE',
      friendlyMessage: 'No.',
      message: expect.stringMatching(/400: as stated$/),
    },
  ],
  [
    'gives NotFound its usual wait',
    nexusError(400, 'NotFound'),
    { type: 'NotFound', retryable: true, retryAfterMs: 60_000 },
  ],
  ['is not trusted with another status', nexusError(409, 'BusinessRule'), { type: 'Conflict', code: '409' }],
  ['is not trusted with an unknown type', nexusError(500, 'constructor'), { type: 'AssertionFailed' }],
  [
    'of another kind is quoted in part',
    { status: 404, body: 'x'.repeat(500) },
    { message: expect.stringMatching(/404: x{160}$/) },
  ],
])('an error body %s', async (_what, reply, error) => {
  expect((await call([reply], { throwOnError: true })).result).toMatchObject({ isHttpError: true, ...error });
});

it('no connection is a retryable Resource error', async () => {
  const { result } = await call([200], { url: (await closedPort()).url });
  expect(result).toMatchObject({ type: 'Resource', retryable: true, retryAfterMs: 10_000 });
});

async function closedPort() {
  const node = await startNode();
  await node.stop();
  return node;
}

it.each([
  ['Retry-After', { status: 503, headers: { 'retry-after': '45' } }, { delay: '1s' }, [0, 45]],
  [
    "the body's recommended wait",
    nexusError(400, 'Conflict', { IsRetryMeaningful: true, RecommendedWaitTimeInSeconds: 7.5 }),
    {},
    [0, 7.5],
  ],
  ['the usual wait after a 429', 429, {}, [0, 30]],
  ['its own delay over the usual wait', 429, { delay: '3s' }, [0, 3]],
  [
    'a body that says a retry is pointless',
    nexusError(500, 'AssertionFailed', { IsRetryMeaningful: false }),
    {},
    [0],
  ],
  ['its own statuses over the body', nexusError(500, 'AssertionFailed'), { statuses: [500] }, [0, 1]],
  ['nonRetryable', 503, { nonRetryable: ['TryAgain'] }, [0]],
])('a retry heeds %s', async (_what, reply, retry, seconds) => {
  expect((await call([reply, 200], { retry })).trace).toEqual(
    seconds.map((second) => `${second} POST /start`),
  );
});

describe('a 202', () => {
  const accepted = (body) => ({ status: 202, body });
  const done = { status: 201, body: { id: 7 } };

  it("with the guideline's body is polled", async () => {
    const { result, trace } = await call([
      accepted({ Location: '/jobs/1', RecommendedTimeToWaitInSeconds: 2.5 }),
      done,
    ]);
    expect([result.body, trace]).toEqual([{ id: 7 }, ['0 POST /start', '2.5 GET /jobs/1']]);
  });

  it("with the library's body is polled until the AsyncManager has a response, which is unwrapped", async () => {
    const { result, trace } = await call([
      accepted({ RequestId: 'r', PollingUrl: '/Requests/r/Response', RegisterCallbackUrl: null }),
      { body: { Id: 'r', Metadata: { RequestHasCompleted: false, RecommendedWaitingTimeInSeconds: 4 } } },
      {
        body: {
          Id: 'r',
          HttpStatus: 201,
          Headers: { ETag: ['v1'] },
          Content: '{"id":7}',
          Metadata: { RequestHasCompleted: true },
        },
      },
    ]);
    expect(result).toMatchObject({ status: 201, headers: { etag: 'v1' }, body: { id: 7 } });
    expect(trace).toEqual(['0 POST /start', '30 GET /Requests/r/Response', '34 GET /Requests/r/Response']);
  });

  it("with the library's body fails if the AsyncManager's request did", async () => {
    const expired = {
      body: { Exception: { Name: 'Expired', Message: 'too late' }, Metadata: { RequestHasCompleted: true } },
    };
    expect((await call([accepted({ RequestId: 'r', PollingUrl: '/r' }), expired])).result.message).toMatch(
      /too late/,
    );
  });

  it.each([
    [{ TryAgainAfterMinimumSeconds: 10 }, [0, 10, 20, 30]],
    [{ TryAgainAfterMinimumSeconds: 10, Backoff: true }, [0, 10, 30, 70]],
    [{ WaitingForRequestIds: ['r'], TryAgainAfterMinimumSeconds: null }, [0, 30, 60, 90]],
    [{ WaitingForRequestIds: [], TryAgainAfterMinimumSeconds: null }, [0, 3600, 7200, 10_800]],
  ])('with the body %j has the same execution sent again at %j', async (body, seconds) => {
    const postponed = accepted({ ...body, ReentryAuthentication: 'pass' });
    const { result, trace, calls, node } = await call([postponed, postponed, postponed, done]);
    expect([result.body, trace]).toEqual([{ id: 7 }, seconds.map((second) => `${second} POST /start`)]);
    expect(
      calls.map(({ body, headers }) => [
        body,
        headers['x-nexus-execution-id'],
        headers['x-nexus-reentry-authentication'],
      ]),
    ).toEqual(
      [undefined, 'pass', 'pass', 'pass'].map((token) => [
        '{"n":1}',
        calls[0].headers['x-nexus-execution-id'],
        token,
      ]),
    );
    expect(JSON.stringify(await node.history('a'))).not.toContain('pass');
  });

  it('is polled no longer than the deadline', async () => {
    const { result, trace } = await call([accepted({ Location: '/jobs/1' })], { deadline: '70s' });
    expect([result.name, trace.length]).toEqual(['TimeoutError', 3]);
  });
});

it('execution ids link a caller and what it starts, and a repeated one starts nothing', async () => {
  const callee = workflow('callee', (ctx) => ctx.instanceId);
  const start = (ctx, url) =>
    ctx.http({ method: 'POST', url: `${url}/api/v1/workflows/callee/instances?wait=30` });
  const caller = workflow('caller', async (ctx, url) => [
    (await start(ctx, url)).body,
    (await start(ctx, url)).body,
  ]);
  const node = await startNode([caller, callee]);
  const headers = { 'x-nexus-execution-id': 'outer', 'x-nexus-parent-execution-id': 'elsewhere' };
  const send = () => node.post('/api/v1/workflows/caller/instances?wait=30', node.url, { headers });
  const ids = (await send()).body;
  expect(ids).toEqual([
    expect.stringMatching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/),
    expect.not.stringMatching(ids[0]),
  ]);
  expect([(await node.show('outer')).parentId, (await node.show(ids[0])).parentId]).toEqual([
    'elsewhere',
    'outer',
  ]);
  expect((await send()).body).toEqual(ids);
});
