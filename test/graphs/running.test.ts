import { DURABLE } from '../support/api-client';
import { CACHES, HOUR, MINUTE, range, SECOND } from '../support/workflows';
import { DIAMOND, expectStatus, graphRig, holding, KEY, M, outcomesOf, retries } from './graph-rig';

const dropped = (_call, response) => void response.destroy();
const firstStep = (answer) => (call, response) => (call.path === '/1' ? answer(call, response) : 200);

describe.each(CACHES)('with a cache of %i', (cachedInstancesMax) => {
  const rigFor = (respond?, options?) => graphRig(respond, { cachedInstancesMax, ...options });

  it.each([
    [{}, '1 Failed, 2 Succeeded, 3 Succeeded, 4 Succeeded'],
    [{ SubStepsToRunForCalloutFailure: [] }, '1 Failed, 2 Succeeded, 3 Succeeded, 4 Succeeded'],
    [{ SubStepsToRunForCalloutFailure: [3] }, '1 Failed, 2 Skipped, 3 Succeeded, 4 Skipped'],
    [
      { StopOnCalloutFailure: true, SubStepsToRunForCalloutFailure: [3] },
      '1 Failed, 2 Skipped, 3 Skipped, 4 Skipped',
    ],
  ])('a failed callout with %j gives %s, and other roots go on', async (settings, expected) => {
    const { run } = await rigFor(firstStep(() => 500));
    const output = await run(`${DIAMOND} 5`, { 1: settings });
    expect(outcomesOf(output)).toBe(`${expected}, 5 Succeeded`);
    expect(output.steps.find(({ stepNumber }) => stepNumber === 1)).toMatchObject({
      httpStatusCode: 500,
      message: expect.stringContaining('500'),
    });
  });

  it.each([
    ['408', () => 408, [0, 2, 8, 18]],
    [
      '429, whatever its Retry-After',
      () => ({ status: 429, headers: { 'retry-after': '999' } }),
      [0, 2, 8, 18],
    ],
    ['599', () => 599, [0, 2, 8, 18]],
    ['a lost connection', dropped, [0, 2, 8, 18]],
    ['404', () => 404, [0]],
  ])('%s is tried at the seconds %j', async (_what, answer, expected) => {
    const { begin, node, seconds, receiver, logs } = await rigFor(answer);
    await begin('1', { 1: { RetryOptions: retries(2, 3, { BackoffCoefficient: 3, MaxDelaySeconds: 10 }) } });
    await node.pass(HOUR);
    const [{ attempts, outcome }] = await logs();
    expect([seconds(), attempts.length, outcome]).toEqual([expected, expected.length, 'Failed']);
    expect(new Set(receiver.calls.map(({ body, headers }) => body + headers['idempotency-key'])).size).toBe(
      1,
    );
  });

  it.each([
    ['the default options', undefined, [0, 5, 30, 150, 270, 390]],
    ['its own', retries(1, 1), [0, 1]],
    ['its own, with no delay', retries(0, 5), [0]],
    ['a short TimeOutSeconds', retries(10, 99, { TimeOutSeconds: 20 }), [0, 10, 20]],
  ])('a step under %s is tried at %j', async (_what, RetryOptions, expected) => {
    const { begin, node, seconds } = await rigFor(() => 503);
    await begin('1', { 1: { RetryOptions } }, { DefaultRetryOptions: {} });
    await node.pass(HOUR);
    expect(seconds()).toEqual(expected);
  });

  it('a callout that times out is retried, logged as -408, and forwards its message', async () => {
    const { upsert, start, node, receiver, sent, logs } = await rigFor(firstStep(() => undefined));
    await upsert('1>2', {
      1: { CalloutTimeoutSeconds: 9999, RetryOptions: retries(1, 1), ForwardResponseData: true },
    });
    await start();
    for (const count of [1, 2]) {
      await receiver.called(count);
      node.clock.jump(240 * SECOND);
      await node.pass(SECOND, { stepsMayRun: true });
    }
    expect(outcomesOf(await node.output('a'))).toBe('1 TimedOut, 2 Succeeded');
    expect((await logs())[0]).toMatchObject({
      httpStatusCode: -408,
      attempts: Array(2).fill({ response: null, error: expect.stringContaining('240000 ms') }),
    });
    expect(sent(2)[0].PostData).toBe('The callout got no reply within 240 s.');
  });

  it('follows a 202 to its result across a restart, unless told not to', async () => {
    let polls = 0;
    const { begin, node, sent, logs } = await rigFor(({ path }) => {
      if (path === '/poll' && ++polls > 1) return { body: 'late result' };
      return path === '/2' ? 200 : { status: 202, headers: { location: '/poll', 'retry-after': '7' } };
    });
    await begin('1>2 3', { 1: { ForwardResponseData: true }, 3: { AsynchronousPollingEnabled: false } });
    await node.restart();
    await node.pass(MINUTE);
    expect([sent(1).length, sent(2)[0].PostData]).toEqual([1, 'late result']);
    expect((await logs()).map(({ httpStatusCode, attempts }) => [httpStatusCode, attempts[0].polls])).toEqual(
      [
        [200, 2],
        [202, 0],
        [200, 0],
      ],
    );
  });

  it.each([
    [
      { body: '{ "big": 12345678901234567890 }', headers: { 'content-type': 'application/json' } },
      '{ "big": 12345678901234567890 }',
    ],
    [{ status: 201, headers: { location: '/made/1' }, body: 'made' }, '/made/1'],
    [{ status: 201, body: 'made' }, 'made'],
    [{ status: 204 }, null],
    [{ status: 400, body: 'no' }, null],
  ])('the reply %j is forwarded as %j, to the children alone', async (answer, expected) => {
    const { run, sent } = await rigFor(firstStep(() => answer));
    await run('1>2 2>3', { 1: { ForwardResponseData: true } });
    expect([sent(2)[0].PostData, sent(3)[0].PostData]).toEqual([expected, null]);
  });

  it("a join gets the last parent's data", async () => {
    const { respond, release } = holding(1);
    const { upsert, start, envelope, node } = await rigFor(respond);
    await upsert('1>3 2>3', { all: { ForwardResponseData: true } });
    await start();
    await node.until(
      'a',
      ({ waitingFor }) => waitingFor.length === 1 && waitingFor[0].name === 'step 1 callout',
    );
    await release({ body: 'slow' });
    expect((await envelope(3)).PostData).toBe('slow');
  });

  it('a reply too large to keep fails only a step that must forward it', async () => {
    const { run } = await rigFor(() => ({ body: 'x'.repeat(9000) }), { limits: { payloadBytesMax: 8000 } });
    expect(outcomesOf(await run('1 2', { 2: { ForwardResponseData: true } }))).toBe('1 Succeeded, 2 Failed');
  });

  it('loops run one after another, each with its number and its RunId, and no failure is lost', async () => {
    const { upsert, start, node, receiver, logs } = await rigFor(({ path }) =>
      path === '/1?batch=2' ? 500 : 200,
    );
    await upsert('1>2', { all: { CalloutUrl: '{api}/<StepNumber>?batch=<Loop>' } });
    await start('a', '?loop=3', 'same');
    const { loops, counts, steps } = await node.output('a');
    const bodies = receiver.calls.map(({ body }) => JSON.parse(body));
    expect(receiver.calls.map(({ path }) => path)).toEqual(
      [1, 2, 3].flatMap((loop) => [`/1?batch=${loop}`, `/2?batch=${loop}`]),
    );
    expect([new Set(bodies.map(({ RunId }) => RunId)).size, bodies[4].PostData]).toEqual([3, 'same']);
    expect([loops, counts.Succeeded, steps.map(({ loop, outcome }) => `${loop} ${outcome}`)]).toEqual([
      3,
      5,
      ['2 Failed', '3 Succeeded', '3 Succeeded'],
    ]);
    expect((await logs()).map(({ loop }) => loop)).toEqual([1, 1, 2, 2, 3, 3]);
  });

  it('a cancel ends a run, which is no failure of its steps', async () => {
    const { upsert, start, node, receiver, called, logs } = await rigFor(holding(1).respond);
    await upsert('1>2 3>4', { 3: { EnableWebhook: true } });
    await start();
    await receiver.called(2);
    await node.command('a', 'cancel');
    expect([(await node.ended('a')).status, called().toSorted()]).toEqual(['Canceled', [1, 3]]);
    expect((await logs()).map(({ outcome }) => outcome)).toEqual(['Interrupted', 'Interrupted']);
  });
});

it('a blank URL succeeds without a call, and a lost connection is logged as -500', async () => {
  const { run } = await graphRig(dropped);
  const { steps } = await run('1>2', { 1: { CalloutUrl: ' ' } });
  expect(steps.map(({ outcome, httpStatusCode }) => [outcome, httpStatusCode])).toEqual([
    ['Succeeded', -404],
    ['Failed', -500],
  ]);
});

it('a singleton is refused while it runs, under any workflow, and its id is then free', async () => {
  const { respond, release } = holding(1);
  const { node, upsert, start, statusOf, logs, sent } = await graphRig(respond);
  await upsert('1');
  await upsert('2', {}, { WorkflowName: 'other' });
  const statuses = await Promise.all(Array.from({ length: 20 }, () => statusOf(`Start/${KEY}/a`)));
  expect([statuses.toSorted(), await statusOf('Start/other@1.0/a')]).toEqual([
    [202, ...Array(19).fill(409)],
    409,
  ]);
  await release();
  await node.ended('a');
  await start();
  await release();
  await node.ended('a');
  expect([(await logs()).length, new Set(sent(1).map(({ GlobalKey }) => GlobalKey)).size]).toEqual([1, 2]);
});

it('a repeated Idempotency-Key gets the same run, of that graph alone', async () => {
  const { node, upsert } = await graphRig();
  for (const WorkflowName of ['w', 'other']) await upsert('1', {}, { WorkflowName });
  const idOf = async (key) =>
    (await node.get(`${M}/Start/${key}`, { headers: { 'idempotency-key': 'k' } })).body.id;
  expect(new Set([await idOf(KEY), await idOf(KEY), await idOf('other@1.0')]).size).toBe(2);
});

it('a run from one parent of a join leaves the join skipped, and lists nothing above it', async () => {
  const { node, upsert, outcomes, sent } = await graphRig();
  await upsert(DIAMOND);
  const { id } = expectStatus(await node.post(`${M}/RunFromSteps/${KEY}/g`, ['2']), 202);
  expect([await outcomes(id), sent(2)[0].GlobalKey]).toEqual(['2 Succeeded, 4 Skipped', 'g']);
});

it.each([
  ['GET', 'Start/nothing', undefined, 404, 'No workflow has the key "nothing"'],
  ['GET', 'Start/w/x', undefined, 404, 'Stored under that name: "w@1.0".'],
  ['GET', 'Start/w@2', undefined, 404, 'Stored under that name: "w@1.0".'],
  ['GET', `Start/${KEY}?loop=many`, undefined, 400, 'loop: must be a whole number'],
  ['GET', `Start/${KEY}?loop=-1`, undefined, 400, 'loop: must be at least 0'],
  ['GET', `Start/${KEY}?globalKey=..`, undefined, 400, 'globalKey'],
  ['GET', `Start/${KEY}/@mine`, undefined, 400, 'must not begin with @'],
  ['POST', `RunFromSteps/${KEY}`, [1, 9], 400, 'has no step 9'],
  ['POST', `RunFromSteps/${KEY}`, [], 400, 'empty'],
  ['POST', `RunFromSteps/${KEY}`, {}, 400, 'must be a list of step numbers'],
  ['GET', 'PurgeInstanceHistory/none', undefined, 404, 'no instance'],
  ['GET', `UpsertStep`, undefined, 404, 'Use PUT'],
])('%s %s with %j is refused with %i', async (method, path, json, status, message) => {
  const { node, upsert } = await graphRig();
  await upsert('1');
  expect(expectStatus(await node.send(method, `${M}/${path}`, { json }), status).TechnicalMessage).toContain(
    message,
  );
  expect((await node.get('/api/v1/instances')).body.items).toEqual([]);
});

it('a large body goes whole to a wide fan, a few at a time, and is stored once', async () => {
  const { respond, held, release } = holding(1);
  const { upsert, start, node, receiver, logs } = await graphRig(respond);
  await upsert(range(24).join(' '), { all: { CalloutUrl: '{api}/1' } });
  const body = 'x'.repeat(2_000_000);
  expectStatus(await node.send('POST', `${M}/Start/${KEY}`, { body: 'x'.repeat(2_090_000) }), 413);
  await start('a', '', body);
  await receiver.called(17);
  await node.settle({ stepsMayRun: true });
  expect(held).toHaveLength(17);
  for (let count = 0; count < 24; count++) await release();
  await node.output('a');
  expect(receiver.calls.filter((call) => JSON.parse(call.body).PostData === body)).toHaveLength(24);
  expect((await logs()).filter(({ request }) => request.body.PostData.length > 1000)).toHaveLength(1);
});

it('a HEAD starts nothing', async () => {
  const { node, upsert } = await graphRig();
  await upsert('1');
  expect([
    (await node.send('HEAD', `${M}/Start/${KEY}/a`)).status,
    (await node.get(`${DURABLE}/instances/a`)).status,
  ]).toEqual([404, 404]);
});

it('placeholders stay text in the URL and in headers', async () => {
  const { run, receiver } = await graphRig();
  const StepId = 'a/b?c=<RunId>&d\r\nX-Evil: é';
  await run('1', {
    1: {
      StepId,
      CalloutUrl: '{api}/<StepId>?n=<StepId>',
      Headers: { 'X-Step': '<StepId>', 'X-Many': ['1', '<Loop>'] },
    },
  });
  const [{ path, headers }] = receiver.calls;
  expect(path).toBe(`/${encodeURIComponent(StepId)}?n=${encodeURIComponent(StepId)}`);
  expect([headers['x-step'], headers['x-many'], headers['x-evil']]).toEqual([
    'a/b?c=<RunId>&d%0D%0AX-Evil: %C3%A9',
    '1, 1',
    undefined,
  ]);
});

describe('a step that starts another workflow', () => {
  async function chain(query = '') {
    const rig = await graphRig();
    await rig.upsert('9', { 9: { EnableWebhook: true } }, { WorkflowName: 'inner' });
    const CalloutUrl = `${rig.node.url.replace('127.0.0.1', 'localhost')}${M}/start/inner@1.0${query}`;
    await rig.upsert('1>2 3', { 1: { CalloutUrl }, 3: { CalloutUrl: `{api}${M}/Start/elsewhere` } });
    await rig.start('a', '?globalKey=outer');
    return { ...rig, inner: await rig.envelope(9) };
  }

  it('waits for it, and gives it the envelope and the global key', async () => {
    const { node, inner, sent, statusOf, outcomes, receiver } = await chain();
    await node.pass(MINUTE);
    expect([inner.GlobalKey, JSON.parse(inner.PostData).MainOrchestrationId, sent(2)]).toEqual([
      'outer',
      'a',
      [],
    ]);
    await statusOf(inner.Webhook);
    await node.pass(MINUTE);
    expect([await outcomes(), receiver.to(`${M}/Start/elsewhere`).length]).toEqual([
      '1 Succeeded, 2 Succeeded, 3 Succeeded',
      1,
    ]);
  });

  it.each(['cancel', 'terminate'])('fails if that run gets a %s', async (verb) => {
    const { node, inner, logs } = await chain();
    await node.command(inner.MainOrchestrationId, verb);
    await node.pass(MINUTE);
    expect((await logs())[0]).toMatchObject({
      outcome: 'Failed',
      message: expect.stringMatching(/ended as (Canceled|Terminated)/),
    });
  });

  it('leaves it a global key of its own', async () => {
    expect((await chain('?globalkey=own')).inner.GlobalKey).toBe('own');
  });
});

describe('the step log', () => {
  it('comes in pages that add up to the whole, across loops and for one step', async () => {
    const { upsert, start, node, get, logs } = await graphRig(({ path }) => (path === '/2' ? 500 : 200));
    await upsert('1>2,3,4 2>5 3>6 4>6', {
      2: { StopOnCalloutFailure: true },
      3: { ScaleGroupId: 'g' },
      6: { WaitForAllParents: false },
    });
    await start('a', '?loop=2');
    await node.ended('a');
    const paged = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await get(`GetStepLogs/a?limit=3&cursor=${cursor}`);
      paged.push(...page.items);
      cursor = page.cursor;
    }
    const whole = await logs();
    expect([whole.length, paged]).toEqual([14, whole]);
    expect((await get('GetStepLogs/a?stepNumber=5')).items).toMatchObject(
      [1, 2].map((loop) => ({ loop, stepId: 'my step 5', outcome: 'Skipped', request: null })),
    );
  });

  it('cuts a page short before its bodies outgrow it', async () => {
    const { run, get } = await graphRig(() => ({ body: 'x'.repeat(2_000_000) }));
    await run('1 2 3 4 5 6 7 8 9 10');
    const first = await get('GetStepLogs/a');
    const second = await get(`GetStepLogs/a?cursor=${first.cursor}`);
    expect([first, second].map(({ items }) => items.map(({ stepNumber }) => stepNumber))).toEqual([
      [1, 2, 3, 4, 5, 6, 7, 8],
      [9, 10],
    ]);
  });

  it("has each attempt's times and reply, masks secrets, opens to the instance's code, and goes with a purge", async () => {
    const rig = await graphRig(
      ({ number }) => (number === 1 ? { status: 503, body: 'busy' } : { body: 'fine' }),
      { apiKey: 'k' },
    );
    const { node, upsert, start, statusOf } = rig;
    node.defaultHeaders = { 'x-functions-key': 'k' };
    await upsert('1', {
      1: {
        CalloutUrl: '{api}/1?token=hush',
        Headers: { Authorization: 'hush' },
        RetryOptions: retries(5, 1),
      },
    });
    const { statusQueryGetUri } = await start();
    await node.pass(MINUTE);
    expect(await statusOf('PurgeInstanceHistory/a', { headers: { 'x-functions-key': 'wrong' } })).toBe(401);
    const { text, body } = await node.get(
      `${M}/GetStepLogs/a?code=${new URL(statusQueryGetUri).searchParams.get('code')}`,
      { headers: { 'x-functions-key': '' } },
    );
    expect([text.includes('hush'), rig.receiver.calls[0].headers.authorization]).toEqual([false, 'hush']);
    expect(body.items[0].attempts).toMatchObject([
      {
        startedAt: '2027-01-04T00:00:00.000Z',
        response: { status: 503, body: 'busy' },
        error: expect.stringContaining('503'),
      },
      { startedAt: '2027-01-04T00:00:05.000Z', response: { status: 200, body: 'fine' }, error: null },
    ]);
    expect([await statusOf('PurgeInstanceHistory/a'), await statusOf('GetStepLogs/a')]).toEqual([200, 404]);
  });

  it('has all that an output is too small for, where failures come first', async () => {
    const { run, logs } = await graphRig(({ path }) => (path === '/30' ? 500 : 200), {
      limits: { payloadBytesMax: 2000 },
    });
    const { counts, steps } = await run(
      Array.from({ length: 29 }, (_, index) => `${index + 1}>${index + 2}`).join(' '),
    );
    expect([counts.Succeeded, steps.length < 15, steps.at(-1).outcome, (await logs()).length]).toEqual([
      29,
      true,
      'Failed',
      30,
    ]);
  });
});
