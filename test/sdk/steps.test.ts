import { TimeoutError, workflow } from 'perdure';
import { toMilliseconds } from '../../src/sdk/duration';
import { gate } from '../support/eventually';
import { START_MS } from '../support/manual-clock';
import { startNode } from '../support/test-node';

/** Starts one instance, "a", of a workflow with this body. */
async function run(body, options?) {
  const node = await startNode([workflow('w', body)], options);
  await node.start('w', 'a');
  return node;
}

it("puts a step's result and the next step's scheduling in one append", async () => {
  const node = await startNode([
    workflow('w', async (ctx) => (await ctx.step('same', () => 1)) + (await ctx.step('same', () => 2))),
  ]);
  const appends = [];
  node.aroundAppend = (append, _stream, events) => {
    appends.push(events.map(({ type }) => type));
    return append();
  };
  await node.start('w', 'a');
  expect(await node.output('a')).toBe(3);
  expect(appends).toEqual([
    ['InstanceStarted', 'StepScheduled'],
    ['StepCompleted', 'StepScheduled'],
    ['StepCompleted', 'InstanceCompleted'],
  ]);
});

it('calls the function of a live instance once', async () => {
  let calls = 0;
  const node = await run(async (ctx) => {
    calls += 1;
    for (let i = 0; i < 20; i++) await ctx.step('s', () => i);
  });
  await node.output('a');
  expect(calls).toBe(1);
});

it('shows the first run the JSON round trip of a result, which it may change freely', async () => {
  const node = await run(async (ctx) => {
    const result = await ctx.step('s', () => ({ at: new Date(0), gone: undefined, list: [undefined, -0] }));
    result.list.push('mine');
    return [typeof result.at, Object.keys(result), result.list, typeof (await ctx.step('void', () => {}))];
  });
  expect(await node.output('a')).toEqual(['string', ['at', 'list'], [null, 0, 'mine'], 'undefined']);
  expect((await node.history('a'))[2].data.result.list).toEqual([null, 0]);
});

const circular = {};
circular.self = circular;

it.each([
  ['a BigInt', { id: 1n }, /"id" is a value of type BigInt/],
  ['a function', [() => 1], /type Function/],
  ['NaN', NaN, /it is NaN/],
  ['a Map', new Map(), /type Map/],
  ['a cycle', circular, /circular/],
  ['deep nesting', JSON.parse('['.repeat(101) + ']'.repeat(101)), /more than 100 levels/],
  ['3 MB', 'x'.repeat(3e6), /the limit is 2097152/],
])('fails a step that returns %s, by name and without trying again', async (_name, value, cause) => {
  const work = jest.fn(() => value);
  const node = await run((ctx) => ctx.step('load order', work, { retry: { attempts: 3 } }));
  const { status, error } = await node.ended('a');
  expect([status, work.mock.calls.length]).toEqual(['Failed', 1]);
  expect(error.message).toMatch(/result of step "load order"/);
  expect(error.message).toMatch(cause);
});

it('fails a workflow whose output JSON cannot hold', async () => {
  const node = await run(async () => new Set());
  expect((await node.ended('a')).error.message).toMatch(/output of workflow "w" cannot be stored as JSON/);
});

it("gives the code a step's error with its name, message, code and cause", async () => {
  const node = await run(async (ctx) => {
    const fail = (thrown) => ctx.step('s', () => Promise.reject(thrown)).catch((error) => error);
    const error = await fail(
      Object.assign(new RangeError('too far', { cause: new Error('root') }), { code: 'E_FAR' }),
    );
    const odd = await Promise.all(['text', null, { a: 1 }].map(fail));
    return [
      error instanceof Error,
      error.name,
      error.message,
      error.code,
      error.cause.message,
      odd.map(({ message }) => message),
    ];
  });
  expect(await node.output('a')).toEqual([
    true,
    'RangeError',
    'too far',
    'E_FAR',
    'root',
    ['text', 'null', '{"a":1}'],
  ]);
});

describe('retries', () => {
  async function attemptsOf(options, errorFields = {}) {
    const attempts = [];
    const node = await startNode([
      workflow('w', (ctx) =>
        ctx.step(
          's',
          ({ attempt, idempotencyKey }) => {
            attempts.push({ attempt, idempotencyKey, second: (node.clock.nowMs() - START_MS) / 1000 });
            throw Object.assign(new Error(`try ${attempt}`), errorFields);
          },
          options,
        ),
      ),
    ]);
    await node.start('w', 'a');
    await node.pass(86_400_000);
    expect((await node.show('a')).error.message).toBe(`try ${attempts.length}`);
    return attempts;
  }

  it('back off to their cap, under one key', async () => {
    const attempts = await attemptsOf({ retry: { attempts: 5, delay: '2s', backoff: 3, maxDelay: '20s' } });
    expect(attempts.map(({ second }) => second)).toEqual([0, 2, 8, 26, 46]);
    expect(attempts.map(({ attempt }) => attempt)).toEqual([1, 2, 3, 4, 5]);
    expect(new Set(attempts.map(({ idempotencyKey }) => idempotencyKey)).size).toBe(1);
  });

  it.each([
    ['no policy', undefined, {}, 1],
    ['no policy and a retryable error', undefined, { retryable: true }, 10],
    ['a policy and an error marked not retryable', { retry: { attempts: 5 } }, { retryable: false }, 1],
  ])('with %s', async (_name, options, errorFields, count) => {
    expect(await attemptsOf(options, errorFields)).toHaveLength(count);
  });

  it('do not count a crash as an attempt, and keep the key across it', async () => {
    const seen = [];
    const node = await run((ctx) =>
      ctx.step('s', ({ attempt, idempotencyKey }) =>
        seen.push([attempt, idempotencyKey]) === 1 ? gate().opened : 'done',
      ),
    );
    await node.restart();
    expect(await node.output('a')).toBe('done');
    expect(seen).toEqual([seen[0], [1, seen[0][1]]]);
  });
});

it('gives each step its own key across steps, generations and reused ids', async () => {
  const keys = [];
  const node = await run(async (ctx, isSecond) => {
    for (let i = 0; i < 2; i++) await ctx.step('s', ({ idempotencyKey }) => keys.push(idempotencyKey));
    return isSecond ? 'done' : ctx.continueAsNew(true);
  });
  await node.output('a');
  await node.start('w', 'a');
  await node.output('a');
  expect(new Set(keys).size).toBe(8);
});

it('times out an attempt, aborts its signal, and ignores its late result', async () => {
  const late = gate();
  let signal;
  const node = await run((ctx) =>
    ctx
      .step('slow', (step) => ((signal = step.signal), late.opened), { timeout: '30s' })
      .catch(async (error) => [error instanceof TimeoutError, error.message, await ctx.waitForEvent('go')]),
  );
  await node.pass(29_000, { stepsMayRun: true });
  expect(signal.aborted).toBe(false);
  await node.pass(1000, { stepsMayRun: true });
  late.open('too late');
  await node.raise('a', 'go', 1);
  expect(signal.aborted).toBe(true);
  expect(await node.output('a')).toEqual([true, 'The step "slow" did not finish within 30000 ms.', 1]);
  expect(await node.eventTypes('a')).not.toContain('StepCompleted');
});

it('does not abort the signal of a step that finished', async () => {
  let signal;
  const node = await run((ctx) => ctx.step('s', (step) => void (signal = step.signal)));
  await node.output('a');
  await node.pass(86_400_000);
  expect(signal.aborted).toBe(false);
});

it.each([
  [(ctx) => ctx.step(() => 1), /takes a name and a function/],
  [(ctx) => ctx.step('s', () => 1, { retry: { attempts: 0 } }), /attempts must be at least 1/],
  [(ctx) => ctx.sleep('soon'), /must be milliseconds or text such as/],
  [(ctx) => ctx.sleep(new Date('nonsense')), /invalid Date/],
  [(ctx) => ctx.sleep(+ctx.now() + 1000), /looks like a timestamp/],
  [(ctx) => ctx.waitForEvent('e', '1s'), /must be an object with any of: timeout/],
  [(ctx) => ctx.step('s', () => 1, { retry: 3 }), /retry must be an object/],
  [(ctx) => ctx.waitForEvent(''), /needs a name/],
  [(ctx) => ctx.child('w'), /takes a workflow/],
  [(ctx) => ctx.race([]), /at least one/],
  [(ctx) => ctx.http({ url: 'ftp://127.0.0.1/x' }), /absolute http or https URL/],
  [(ctx) => ctx.http({ url: 'http://127.0.0.1:1', headers: { a: 'b\nc' } }), /line break/],
])('explains a wrong call: %s', async (body, message) => {
  const node = await run(body);
  expect(await node.ended('a')).toMatchObject({
    status: 'Failed',
    error: { message: expect.stringMatching(message) },
  });
});

it('logs an unknown option once', async () => {
  const node = await run((ctx) =>
    Promise.all([1, 2].map(() => ctx.step('s', () => 1, { retry: { maxAttempts: 2 } }))),
  );
  await node.output('a');
  expect(node.logs.filter(({ level }) => level === 'warn')).toMatchObject([
    { warning: expect.stringMatching(/"maxAttempts".*attempts, delay/) },
  ]);
});

it('shows and logs why a step is being retried', async () => {
  const node = await run((ctx) =>
    ctx.step('db', () => Promise.reject(new Error('wrong password')), { retry: {} }),
  );
  await node.settle();
  expect((await node.show('a')).waitingFor).toEqual([
    {
      kind: 'step',
      sequence: 1,
      name: 'db',
      attempt: 2,
      until: '2027-01-04T00:00:01.000Z',
      lastError: 'wrong password',
    },
  ]);
  expect(node.logs).toMatchObject([{ level: 'warn', step: 'db', error: 'wrong password' }]);
});

describe('a duration', () => {
  it.each([
    [250, 250],
    [-5, 0],
    ['500ms', 500],
    ['90s', 90_000],
    ['5m', 300_000],
    ['1.5h', 5_400_000],
    ['1h 30m', 5_400_000],
    ['7 days', 604_800_000],
    ['2w', 1_209_600_000],
  ])('%j is %i ms', (duration, expected) => {
    expect(toMilliseconds(duration, 'It')).toBe(expected);
  });

  it.each(['', '5', '1M', '1y', '-1s', '1s!', NaN, undefined])('%j is refused', (duration) => {
    expect(() => toMilliseconds(duration, 'It')).toThrow(/^It must be milliseconds or text/);
  });
});
