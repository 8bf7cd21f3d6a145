// Every public member of the SDK's orchestration context, but for entities.
import { RetryPolicy, whenAll, whenAny } from '@microsoft/durabletask-js';
import { completed, failed, startHub } from '../support/durable-task';
import { eventually } from '../support/eventually';
import { START_MS } from '../support/manual-clock';

const double = (_, n) => n * 2;
const boom = (_, message) => {
  throw Object.assign(new Error(message, { cause: new Error('root') }), { name: 'Boom' });
};
const echo = (_, input) => input;
const waiter = async function* (ctx) {
  return yield ctx.waitForExternalEvent('go');
};

describe('activities', () => {
  it('run in sequence, each once, and leave the history that the hosted scheduler does', async () => {
    const calls = [];
    const chain = async function* (ctx, n) {
      return yield ctx.callActivity(
        'double',
        yield ctx.callActivity('double', n, { tags: { a: 'b' }, version: '3' }),
      );
    };
    const activities = { double: (ctx, n) => (calls.push([ctx.orchestrationId, ctx.taskId]), n * 2) };
    const { run, client } = await startHub({ orchestrators: { chain }, activities });
    expect(await run('chain', 5, { instanceId: 'c' })).toEqual(completed(20));
    expect(calls).toEqual([
      ['c', 1],
      ['c', 2],
    ]);
    expect(await client.getOrchestrationHistory('c')).toMatchObject([
      { type: 'OrchestratorStarted', eventId: -1, timestamp: new Date(START_MS) },
      {
        type: 'ExecutionStarted',
        name: 'chain',
        input: '5',
        orchestrationInstance: { instanceId: 'c', executionId: expect.stringMatching(/^[0-9a-f]{32}$/) },
      },
      { type: 'TaskScheduled', eventId: 1, name: 'double', input: '5', tags: { a: 'b' }, version: '3' },
      { type: 'OrchestratorStarted' },
      { type: 'TaskCompleted', taskScheduledId: 1, result: '10' },
      { type: 'TaskScheduled', eventId: 2, version: undefined },
      { type: 'OrchestratorStarted' },
      { type: 'TaskCompleted', taskScheduledId: 2 },
      { type: 'ExecutionCompleted', orchestrationStatus: 'ORCHESTRATION_STATUS_COMPLETED', result: '20' },
    ]);
  });

  it('fan out beyond what one worker is given at once', async () => {
    const fan = async function* (ctx, count) {
      return yield whenAll(Array.from({ length: count }, (_, n) => ctx.callActivity('double', n)));
    };
    const { run } = await startHub({ orchestrators: { fan }, activities: { double } });
    expect(await run('fan', 450)).toEqual(completed(Array.from({ length: 450 }, (_, n) => n * 2)));
  });

  it.each([
    [undefined],
    [null],
    [''],
    [0],
    [false],
    ['é😀\u0000"'],
    [{ '$perdure.text': '1', a: [{}] }],
    [1e21],
    [{ url: 'http://a:b@c.test/?key=1' }],
  ])('carry %j unchanged', async (value) => {
    const pass = async function* (ctx, input) {
      return [input, yield ctx.callActivity('echo', { input }), yield ctx.callSubOrchestrator('echo', input)];
    };
    const { run } = await startHub({ orchestrators: { pass, echo }, activities: { echo } });
    expect(await run('pass', value)).toEqual(completed([value ?? null, { input: value }, value ?? null]));
  });

  it('fail with their type, stack and cause, which the orchestration may catch', async () => {
    const catcher = async function* (ctx) {
      try {
        return yield ctx.callActivity('boom', 'first');
      } catch ({ details }) {
        ctx.setCustomStatus([
          details.errorType,
          details.message,
          details.stackTrace.includes('orchestrations.test'),
        ]);
        return yield ctx.callActivity('missing');
      }
    };
    const { run, client, node } = await startHub({ orchestrators: { catcher }, activities: { boom } });
    expect(await run('catcher', 0, { instanceId: 'c' })).toEqual(failed("'missing' is not registered"));
    expect(await client.getOrchestrationState('c')).toMatchObject({
      serializedCustomStatus: '["Boom","first",true]',
      failureDetails: { errorType: 'TaskFailedError' },
    });
    expect((await node.history('c')).find(({ type }) => type === 'StepFailed').data.error.cause.message).toBe(
      'root',
    );
  });

  it('fail, and are not run again, if their result is over the limit', async () => {
    let runs = 0;
    const big = async function* (ctx) {
      return yield ctx.callActivity('big');
    };
    const orchestrators = { big, own: () => 'x'.repeat(5000) };
    const activities = { big: () => (runs++, 'x'.repeat(5000)) };
    const { run } = await startHub({ orchestrators, activities }, { limits: { payloadBytesMax: 2000 } });
    expect(await run('big')).toEqual(failed("The activity's result is 5002 bytes"));
    expect(await run('own')).toEqual(failed("The orchestration's result is 5002 bytes"));
    expect(runs).toBe(1);
  });

  it('run though the orchestration did not wait for them, and leave its end as it was', async () => {
    const ran = [];
    const hasty = (ctx) => [1, 2, 3].forEach((n) => ctx.callActivity('note', n));
    const { run, node, addWorker, types } = await startHub();
    await addWorker({ orchestrators: { hasty } }, { workItemFilters: 'auto' });
    for (const id of ['h', 'purged']) expect(await run('hasty', null, id)).toEqual(completed());
    await node.send('DELETE', '/api/v1/instances/purged');
    const before = await node.show('h');
    await node.restart({ downMs: 1000 });
    await addWorker(
      { activities: { note: (ctx, n) => void ran.push(ctx.orchestrationId + n) } },
      { workItemFilters: 'auto' },
    );
    await node.until('h', ({ revision }) => revision === before.revision + 3);
    expect([ran.sort(), await node.show('h')]).toEqual([
      ['h1', 'h2', 'h3'],
      { ...before, revision: before.revision + 3 },
    ]);
    expect((await types('h')).slice(-2)).toEqual(['TaskScheduled', 'ExecutionCompleted']);
  });

  it('take payloads beyond what gRPC does by default', async () => {
    const wide = async function* (ctx, input) {
      return (yield whenAll([1, 2, 3].map(() => ctx.callActivity('echo', input)))).map(
        ({ length }) => length,
      );
    };
    const { run } = await startHub({ orchestrators: { wide }, activities: { echo } });
    expect(await run('wide', 'x'.repeat(1_600_000))).toEqual(completed([1_600_000, 1_600_000, 1_600_000]));
  });
});

describe('retries', () => {
  const policy = (more?) =>
    new RetryPolicy({
      maxNumberOfAttempts: 3,
      firstRetryIntervalInMilliseconds: 1000,
      backoffCoefficient: 2,
      ...more,
    });

  async function retrying(retry, call = 'callActivity', failures = 2) {
    const times = [];
    const flaky = () => {
      if (times.push(hub.node.clock.nowMs() - START_MS) <= failures) throw new Error(`try ${times.length}`);
      return 'ok';
    };
    const main = async function* (ctx) {
      return yield ctx[call]('flaky', null, { retry });
    };
    const hub = await startHub({ orchestrators: { main, flaky }, activities: { flaky } });
    await hub.client.scheduleNewOrchestration('main', null, 'r');
    for (;;) {
      const { waitingFor } = await hub.node.until(
        'r',
        ({ status, waitingFor }) => /Completed|Failed/.test(status) || waitingFor[0]?.until,
      );
      if (waitingFor.length === 0) return [await hub.ended('r'), times];
      await hub.node.pass(Date.parse(waitingFor[0].until) - hub.node.clock.nowMs());
    }
  }

  it.each(['callActivity', 'callSubOrchestrator'])('back off by a policy in %s', async (call) => {
    expect(await retrying(policy(), call)).toEqual([completed('ok'), [0, 1000, 3000]]);
  });

  it('end when the attempts, the time or the patience of the policy do', async () => {
    expect(await retrying(policy(), 'callActivity', 9)).toEqual([failed('try 3'), [0, 1000, 3000]]);
    expect(await retrying(policy({ retryTimeoutInMilliseconds: 1500 }))).toEqual([
      failed('try 2'),
      [0, 1000],
    ]);
    expect(await retrying(policy({ handleFailure: () => false }))).toEqual([failed('try 1'), [0]]);
  });

  it.each(['callActivity', 'callSubOrchestrator'])('go by a handler in %s', async (call) => {
    const handler = async ({ lastAttemptNumber }) => [true, 5000, false][lastAttemptNumber - 1];
    expect(await retrying(handler, call, 9)).toEqual([failed('try 3'), [0, 0, 5000]]);
  });
});

describe('time', () => {
  it('moves with timers, and is the same on every replay, as are new ids', async () => {
    const seen = new Set();
    const logged = [];
    const logger = { info: (line) => logged.push(line) };
    const sleeper = async function* (ctx) {
      seen.add(`${ctx.currentUtcDateTime.getTime() - START_MS} ${ctx.newGuid()}`);
      ctx.createReplaySafeLogger(logger).info('once');
      yield ctx.createTimer(60);
      yield ctx.createTimer(new Date(START_MS + 400 * 86_400_000));
      return [ctx.currentUtcDateTime.getTime() - START_MS, ctx.isReplaying, ctx.instanceId];
    };
    const { client, node, waiting, ended } = await startHub({ orchestrators: { sleeper } });
    await client.scheduleNewOrchestration('sleeper', null, 's');
    await waiting('s', 'sleep');
    await node.pass(59_999);
    expect(await node.eventTypes('s')).not.toContain('TimerFired');
    await node.pass(1);
    await waiting('s', 'sleep');
    node.clock.jump(400 * 86_400_000 - 60_000);
    expect(await ended('s')).toEqual(completed([400 * 86_400_000, false, 's']));
    expect([[...seen], logged]).toEqual([[expect.stringMatching(/^0 [\w-]{36}$/)], ['once']]);
    expect(
      (await client.getOrchestrationHistory('s')).find(({ type }) => type === 'TimerFired'),
    ).toMatchObject({ timerId: 1, fireAt: new Date(START_MS + 60_000) });
  });

  it('decides a race between an event and a timer, and a canceled timer disturbs nothing', async () => {
    const race = async function* (ctx) {
      const [event, timer] = [ctx.waitForExternalEvent('Approval'), ctx.createTimer(10)];
      if ((yield whenAny([event, timer])) === timer) return 'late';
      timer.cancel();
      return [event.getResult(), yield ctx.waitForExternalEvent('go')];
    };
    const { client, node, waiting, ended } = await startHub({ orchestrators: { race } });
    for (const id of ['a', 'b']) await client.scheduleNewOrchestration('race', null, id);
    await client.raiseOrchestrationEvent('a', 'APPROVAL', 'yes');
    await waiting('b', 'sleep');
    await node.pass(10_000);
    await client.raiseOrchestrationEvent('a', 'go', 2);
    expect([await ended('a'), await ended('b')]).toEqual([completed(['yes', 2]), completed('late')]);
  });
});

describe('sub-orchestrations', () => {
  const child = (ctx, input) => ({
    parent: ctx.parent,
    version: ctx.version,
    isNewer: ctx.compareVersionTo('1.9') > 0,
    input,
  });

  it('know their parent and version, and have its tags with their own', async () => {
    const parent = async function* (ctx) {
      return yield ctx.callSubOrchestrator('child', 7, {
        instanceId: 'kid',
        version: '1.10',
        tags: { b: '2' },
      });
    };
    const { run, client, node } = await startHub({ orchestrators: { parent, child } });
    expect(await run('parent', null, { instanceId: 'p', tags: { a: '1' } })).toEqual(
      completed({
        parent: { name: 'parent', instanceId: 'p', taskScheduledId: 1 },
        version: '1.10',
        isNewer: true,
        input: 7,
      }),
    );
    expect((await client.getOrchestrationState('kid')).tags).toEqual({ a: '1', b: '2' });
    expect((await node.show('kid')).parentId).toBe('p');
  });

  it('nest and fan out under ids of their own', async () => {
    const tree = async function* (ctx, depth) {
      if (depth === 0) return 1;
      return (yield whenAll([0, 1, 2].map(() => ctx.callSubOrchestrator('tree', depth - 1)))).reduce(
        (a, b) => a + b,
      );
    };
    const { run } = await startHub({ orchestrators: { tree } });
    expect(await run('tree', 3)).toEqual(completed(27));
  });

  it('fail their parent if they are terminated, their id is taken or not allowed, or nobody knows them', async () => {
    const parent = async function* (ctx, [name, instanceId]) {
      return yield ctx.callSubOrchestrator(name, null, { instanceId });
    };
    const { run, client, waiting, state } = await startHub({ orchestrators: { parent, waiter } });
    const first = run('parent', ['waiter', 'kid']);
    await waiting('kid');
    expect(await run('parent', ['waiter', 'kid'])).toEqual(failed('"kid" exists and is Running'));
    expect(await state('kid')).toEqual({ status: 'RUNNING' });
    await client.terminateOrchestration('kid', 'enough');
    expect(await first).toEqual(failed('was terminated: enough'));
    expect(await run('parent', ['waiter', '@timer:x'])).toEqual(failed('must not begin with @'));
    expect(await run('parent', ['nobody'])).toEqual(failed('nobody'));
  });

  it('outlive a parent that does not wait for them', async () => {
    const parent = (ctx) => void ctx.callSubOrchestrator('echo', 1, { instanceId: 'kid' });
    const { run, ended } = await startHub({ orchestrators: { parent, echo } });
    expect([await run('parent'), await ended('kid')]).toEqual([completed(), completed(1)]);
  });
});

describe('events', () => {
  it('are sent in order between instances, also with a completion, and to nobody without harm', async () => {
    const sender = (ctx) =>
      [1, 2, 3].forEach((n) => ['nobody', 'r'].forEach((id) => ctx.sendEvent(id, 'go', n)));
    const receiver = async function* (ctx) {
      return [
        yield ctx.waitForExternalEvent('go'),
        yield ctx.waitForExternalEvent('go'),
        yield ctx.waitForExternalEvent('go'),
      ];
    };
    const { run, client, ended, types, node } = await startHub({ orchestrators: { sender, receiver } });
    await client.scheduleNewOrchestration('receiver', null, 'r');
    await run('sender', null, { instanceId: 's' });
    expect(await ended('r')).toEqual(completed([1, 2, 3]));
    expect((await types('s')).filter((type) => type === 'EventSent')).toHaveLength(6);
    expect(node.logs.filter(({ level }) => level === 'error')).toEqual([]);
  });

  it('reach an instance that no worker has seen yet, and a termination does too', async () => {
    const { client, ended, addWorker, state } = await startHub();
    for (const id of ['a', 'b']) await client.scheduleNewOrchestration('waiter', null, id);
    await client.raiseOrchestrationEvent('a', 'go', 'early');
    await client.terminateOrchestration('b');
    expect(await state('a')).toEqual({ status: 'PENDING' });
    await addWorker({ orchestrators: { waiter } });
    expect([await ended('a'), (await ended('b')).status]).toEqual([completed('early'), 'TERMINATED']);
  });
});

describe('continue-as-new', () => {
  it('consumes 100 quick events once each, in order', async () => {
    const counter = async function* (ctx, seen) {
      seen.push(yield ctx.waitForExternalEvent('n'));
      yield ctx.createTimer(0);
      return seen.length === 100 ? seen : ctx.continueAsNew(seen, true);
    };
    const { client, ended } = await startHub({ orchestrators: { counter } });
    const all = Array.from({ length: 100 }, (_, n) => n);
    await client.scheduleNewOrchestration('counter', [], 'c');
    for (const n of all) await client.raiseOrchestrationEvent('c', 'n', n);
    expect(await ended('c')).toEqual(completed(all));
  });

  it('begins an empty history under a new execution id, with the same parent, tags and version, and still sends', async () => {
    const loop = async function* (ctx, round) {
      const child = yield ctx.callSubOrchestrator('own');
      ctx.sendEvent('p', 'child', child);
      return round < 2 ? ctx.continueAsNew(round + 1, false) : [ctx.parent.instanceId, ctx.version];
    };
    const parent = async function* (ctx) {
      const result = yield ctx.callSubOrchestrator('loop', 0, {
        instanceId: 'l',
        version: 'v',
        tags: { a: '1' },
      });
      return [result, new Set(yield whenAll([0, 1, 2].map(() => ctx.waitForExternalEvent('child')))).size];
    };
    const { run, client } = await startHub({ orchestrators: { parent, loop, own: (ctx) => ctx.instanceId } });
    expect(await run('parent', null, { instanceId: 'p' })).toEqual(completed([['p', 'v'], 3]));
    const history = await client.getOrchestrationHistory('l');
    expect([history.length, history[1]]).toMatchObject([
      7,
      { type: 'ExecutionStarted', input: '2', tags: { a: '1' } },
    ]);
  });

  it('drops the results of the earlier execution, and the events that it was told not to keep', async () => {
    const answers = [];
    const restless = async function* (ctx, isSecond) {
      const slow = ctx.callActivity('slow');
      if (isSecond) return [yield slow, yield ctx.waitForExternalEvent('kept')];
      yield ctx.waitForExternalEvent('go');
      return ctx.continueAsNew(true, false);
    };
    const slow = () => new Promise((resolve) => answers.push(resolve));
    const { client, ended } = await startHub({ orchestrators: { restless }, activities: { slow } });
    await client.scheduleNewOrchestration('restless', false, 'r');
    await eventually(() => answers.length === 1);
    await client.raiseOrchestrationEvent('r', 'kept', 'old');
    await client.raiseOrchestrationEvent('r', 'go');
    await eventually(() => answers.length === 2);
    answers[0]('old');
    await client.raiseOrchestrationEvent('r', 'kept', 'new');
    answers[1]('new');
    expect(await ended('r')).toEqual(completed(['new', 'new']));
  });
});

it('shows a custom status while it runs, and clears it', async () => {
  const shown = async function* (ctx) {
    ctx.setCustomStatus({ step: 1 });
    yield ctx.waitForExternalEvent('go');
    ctx.setCustomStatus(null);
  };
  const { client } = await startHub({ orchestrators: { shown } });
  const started = client.waitForOrchestrationStart('s', true);
  await client.scheduleNewOrchestration('shown', null, 's');
  expect((await started).serializedCustomStatus).toBe('{"step":1}');
  await client.raiseOrchestrationEvent('s', 'go');
  expect((await client.waitForOrchestrationCompletion('s')).serializedCustomStatus).toBeUndefined();
});
