// An instance's past: its state at a revision, its export, and forks of it.
import { entity, workflow } from 'perdure';
import { chainHash } from '../../src/domain/hash-chain';
import { graphRig, M, outcomesOf } from '../graphs/graph-rig';
import { instancePath } from '../support/api-client';
import { startNode } from '../support/test-node';
import { policy, timerRig } from '../support/timers';
import { CACHES, fail, HOUR, MINUTE, range, running } from '../support/workflows';
import { quick, waiter } from './audit-rig';

const stateAt = async (node, id, at) => (await node.get(`${instancePath(id)}/state?at=${at}`)).body;
const revisionOf = async (node, type, name?) =>
  (await node.history('a')).find((event) => event.type === type && (!name || event.data.name === name))
    .revision;

async function fork(node, query, json?, source = 'a') {
  const { status, body } = await node.post(`${instancePath(source)}/fork?${query}`, json);
  expect([status, body.TechnicalMessage]).toEqual([202, undefined]);
  return body.RequestId;
}

describe('the state at a revision', () => {
  /** Lets it go on in moves, and then checks each state that was seen live against the one that is worked out. */
  async function expectPastAsSeen(node, id, moves) {
    const seen = [];
    for (const move of moves) {
      await move();
      await node.settle();
      seen.push(await node.show(id));
    }
    expect(new Set(seen.map(({ revision }) => revision)).size).toBe(moves.length);
    for (const view of seen) expect(await stateAt(node, id, view.revision)).toEqual(view);
    expect((await node.show(id)).revision).toBe(seen.at(-1).revision);
  }

  it('is what was seen then, through pauses, a failure, a rewind and a new run', async () => {
    let isBroken = true;
    const node = await startNode([
      workflow('w', async (ctx, round) => {
        ctx.setStatus({ round, url: 'https://receiver.test/?key=hush' });
        await ctx.lock('L', () => ctx.waitForEvent('go'));
        await ctx.step('s', () => (isBroken ? fail()() : 1), { retry: { attempts: 2 } });
        return round > 1 ? 'done' : ctx.continueAsNew(2);
      }),
    ]);
    await expectPastAsSeen(node, 'a', [
      () => node.start('w', 'a', 1),
      () => node.command('a', 'suspend'),
      () => node.command('a', 'resume').then(() => node.raise('a', 'go')),
      () => node.pass(MINUTE),
      () => ((isBroken = false), node.command('a', 'rewind')),
      () => node.raise('a', 'go'),
      () => node.start('w', 'a', 5),
    ]);
    expect(await stateAt(node, 'a', 1)).toMatchObject({
      status: 'Pending',
      input: 1,
      customStatus: null,
      revision: 1,
    });
  });

  it('is so for a timer', async () => {
    const { node, set } = await timerRig();
    await expectPastAsSeen(node, 't', [
      () => set({ TimerOptions: policy(60, 3) }),
      ...range(3).map(() => () => node.pass(MINUTE)),
    ]);
  });

  it("is so for a graph, as is each step's", async () => {
    const { node, upsert, start, statusOf, sent, get } = await graphRig(({ path }) =>
      path === '/2' ? 500 : 200,
    );
    await upsert('1>2 2>3', { 1: { EnableWebhook: true }, 2: { StopOnCalloutFailure: true } });
    await expectPastAsSeen(node, 'a', [() => start('a', '?loop=2'), () => statusOf(sent(1)[0].Webhook)]);
    const statesAt = async (at) =>
      get(`GetRunGraph/a?at=${at}`).then(({ loop, steps }) => `${loop}: ${steps.map(({ state }) => state)}`);
    const { runRevision, revision } = await node.show('a');
    expect(await Promise.all([1, runRevision - 1, revision].map(statesAt))).toEqual([
      '1: Pending,Pending,Pending',
      '1: Succeeded,Failed,Skipped',
      '2: Running,Pending,Pending',
    ]);
  });

  it('is refused beyond the end, and for what has been erased', async () => {
    const node = await running([quick]);
    expect((await stateAt(node, 'a', 5)).TechnicalMessage).toContain('Its last is 4');
    await node.send('DELETE', instancePath('a'));
    await node.start('quick', 'a');
    expect([
      (await stateAt(node, 'a', 2)).TechnicalMessage,
      (await stateAt(node, 'a', 5)).Code,
      (await stateAt(node, 'b', 1)).Code,
    ]).toEqual([expect.stringContaining('erased'), 'INVALID_INPUT', 'INSTANCE_NOT_FOUND']);
  });
});

it('an export is unmasked and can be checked by its hashes, whole or for one run', async () => {
  const twice = workflow('twice', (ctx, input) =>
    input ? ctx.sleep(0).then(() => ctx.continueAsNew()) : 'done',
  );
  const node = await running([twice], {}, 'https://receiver.test/?key=hush');
  const exported = async (query = '') => (await node.get(`${instancePath('a')}/export${query}`)).body;
  const { format, instanceId, events } = await exported();
  const hashes = events.map((event, index) =>
    chainHash(events[index - 1]?.hash ?? '', 'instance-a', { ...event, data: JSON.stringify(event.data) }),
  );
  expect([format, instanceId, events[0].data.input, hashes]).toEqual([
    1,
    'a',
    'https://receiver.test/?key=hush',
    events.map(({ hash }) => hash),
  ]);
  expect([(await exported('?run=2')).events, (await exported('?run=latest')).events]).toEqual([
    events.slice(0, 3),
    events.slice(3),
  ]);
  expect([
    (await node.get(`${instancePath('a')}/history?from=4`)).body.items.length,
    (await node.get('/api/v1/counts')).body,
  ]).toMatchObject([2, { Completed: 1, Failed: 0 }]);
});

describe.each(CACHES)('with a cache of %i, a fork', (cachedInstancesMax) => {
  const run = (body, ...others) => running([workflow('w', body), ...others], { cachedInstancesMax });

  function noting() {
    const calls = [];
    const step = (ctx, name, result = name) =>
      ctx.step(
        name,
        ({ idempotencyKey }) => (calls.push({ id: ctx.instanceId, name, idempotencyKey }), result),
      );
    return { calls, step, namesOf: (id) => calls.filter((call) => call.id === id).map(({ name }) => name) };
  }

  it('from any revision does just what was left, under keys of its own, and leaves the original as it was', async () => {
    const { calls, step, namesOf } = noting();
    const node = await run(async (ctx) => {
      const drawn = ctx.random();
      const pair = await Promise.all([step(ctx, 'left'), step(ctx, 'right')]);
      await ctx.lock('L', () => ctx.sleep('1m'));
      return { drawn, results: [...pair, await step(ctx, 'last')], late: ctx.random() };
    });
    await node.pass(HOUR);
    const [original, history] = [await node.output('a'), await node.history('a')];
    for (const { revision } of history) {
      const id = await fork(node, `at=${revision}`);
      await node.pass(2 * MINUTE);
      const done = history
        .filter((event) => event.type === 'StepCompleted' && event.revision <= revision)
        .map(({ data }) => data.name);
      const output = await node.output(id);
      expect([revision, output.results, namesOf(id).sort()]).toEqual([
        revision,
        original.results,
        ['last', 'left', 'right'].filter((name) => !done.includes(name)),
      ]);
      if (done.length > 0) expect(output.drawn).toBe(original.drawn);
      if (done.length < 3) expect(output.late).not.toBe(original.late);
    }
    expect([
      await node.history('a'),
      new Set(calls.map(({ idempotencyKey }) => idempotencyKey)).size,
    ]).toEqual([history, calls.length]);
    expect((await node.get('/api/v1/locks/L')).body.heldCount).toBe(0);
  });

  it("with a step's result replaced goes the other way, whether that step had ended, failed or halted", async () => {
    const { step, namesOf } = noting();
    const node = await run(async (ctx) => {
      const [price] = await Promise.all([step(ctx, 'price', 10), step(ctx, 'sibling')]);
      if (price > 100) return step(ctx, 'approve');
      const stock = await ctx.step('stock', fail()).catch(() => 0);
      return stock || ctx.step('order', fail(), { onFailure: 'halt' });
    });
    await fork(node, 'id=dear&step=price', 500);
    await fork(node, 'id=stocked&step=stock', 7);
    await fork(node, 'id=ordered&step=4', 'by hand');
    await fork(node, `id=early&step=price&at=${await revisionOf(node, 'StepScheduled', 'price')}`, 101);
    expect(await Promise.all(['dear', 'stocked', 'ordered', 'early'].map((id) => node.output(id)))).toEqual([
      'approve',
      7,
      'by hand',
      'approve',
    ]);
    expect([namesOf('dear'), namesOf('early'), (await node.show('a')).status]).toEqual([
      ['approve'],
      ['sibling', 'approve'],
      'Halted',
    ]);
    await fork(node, 'id=again&step=price', 1, 'dear');
    expect((await node.ended('again')).status).toBe('Halted');
  });

  it("never reaches the original's named children or grandchildren, even when it is rewound", async () => {
    let isBroken = true;
    const middle = workflow('middle', async (ctx, value) => {
      const echoed = await ctx.child(quick, value, { id: 'grandchild' });
      return ctx.step('end', () => (isBroken ? fail('broken') : echoed));
    });
    const node = await run(
      async (ctx) => ctx.child(middle, await ctx.step('s', () => 1), { id: 'kid' }),
      middle,
      quick,
    );
    await node.settle();
    const originals = () => Promise.all(['a', 'kid', 'grandchild'].map((id) => node.history(id)));
    const before = await originals();
    isBroken = false;
    await fork(node, 'id=replaced&step=s', 99);
    await fork(node, 'id=rewound');
    await node.until('rewound', ({ status }) => status === 'Failed');
    await node.command('rewound', 'rewind');
    expect([await node.output('replaced'), await node.output('rewound')]).toEqual([99, 1]);
    expect(await originals()).toEqual(before);
  });

  it('replays code that names its actions after its id, as does a fork of that fork', async () => {
    const node = await run(async (ctx) => {
      const first = await ctx.step(`charge a card for ${ctx.instanceId}`, () => ctx.instanceId);
      return [first, await ctx.waitForEvent(`go-${ctx.instanceId}`)];
    });
    await node.settle();
    await fork(node, 'id=c');
    await fork(node, 'id=Third', undefined, 'c');
    await node.restart();
    await Promise.all(['c', 'Third'].map((id) => node.raise(id, `go-${id}`, id)));
    expect([await node.output('c'), await node.output('Third')]).toEqual([
      ['a', 'c'],
      ['a', 'Third'],
    ]);
  });

  it('has children and callback URLs of its own, and keeps raised events', async () => {
    const urls = {};
    const counter = entity({
      name: 'counter',
      initial: () => 0,
      operations: { add: (self) => ++self.state },
    });
    const node = await run(
      async (ctx) => {
        const count = await ctx.entity(counter, 'k').call('add');
        const { url, result } = ctx.callback('c');
        const child = ctx.child(waiter, null, { id: 'kid' });
        await ctx.waitForEvent('hand out');
        await ctx.step('hand out', () => void (urls[ctx.instanceId] = url));
        return [count, await result, await child, await ctx.waitForEvent('early')];
      },
      waiter,
      counter,
    );
    await node.raise('a', 'early', 'kept');
    await fork(node, 'id=b');
    await node.raise('b', 'hand out');
    await node.settle();
    await node.post(urls.b, 'called');
    await node.raise(
      (await node.show('b')).waitingFor.find(({ kind }) => kind === 'child').instanceId,
      'go',
      'own child',
    );
    expect(await node.output('b')).toEqual([1, 'called', 'own child', 'kept']);
    expect([(await node.show('a')).waitingFor.length, (await node.show('kid')).status]).toEqual([
      3,
      'Running',
    ]);
  });
});

it('a fork of a graph has its own webhooks, and its log begins with what it shares', async () => {
  const { node, begin, sent, statusOf, logs } = await graphRig();
  await begin('1>2 2>3', { 2: { EnableWebhook: true } });
  await fork(node, `id=b&at=${await revisionOf(node, 'StepScheduled', 'step 2 callout')}`);
  await fork(node, 'id=c');
  await node.settle();
  const [, { Webhook, MainOrchestrationId }] = sent(2);
  expect([
    MainOrchestrationId,
    await statusOf(Webhook),
    await statusOf(`webhooks/${(await logs('c'))[1].webhook.id}`),
  ]).toEqual(['b', 200, 200]);
  for (const id of 'bc')
    expect(outcomesOf(await node.output(id))).toBe('1 Succeeded, 2 Succeeded, 3 Succeeded');
  expect([sent(1).length, sent(2).length, (await node.show('a')).status, (await logs('b')).length]).toEqual([
    1,
    2,
    'Running',
    3,
  ]);
  expect((await node.get(`${M}/GetRunGraph/b`)).body.steps.map(({ state }) => state)).toEqual(
    Array(3).fill('Succeeded'),
  );
});

it('a fork of a timer goes on from an earlier tick', async () => {
  const { node, set, receiver } = await timerRig();
  await set({ TimerOptions: policy(60, 3) });
  await node.pass(MINUTE);
  const { revision } = await node.show('t');
  await node.pass(HOUR);
  await fork(node, `id=u&at=${revision}`, undefined, 't');
  await node.pass(HOUR);
  expect([(await node.show('u')).status, receiver.calls.length]).toEqual(['Completed', 5]);
});

it('a repeated key gets the same fork, and what cannot be forked is refused', async () => {
  const node = await running([quick, waiter]);
  await node.start('waiter', 'busy');
  const send = (query, json?, headers?) => node.post(`${instancePath('a')}/fork?${query}`, json, { headers });
  const ids = await Promise.all(
    range(2).map(async () => (await send('at=1', undefined, { 'idempotency-key': 'k' })).body.RequestId),
  );
  const refusals = await Promise.all(
    [['id=a'], ['id=busy'], ['at=99'], ['at=1&step=echo', 1], ['step=other', 1], ['at=2', 'a result']].map(
      ([query, json]) => send(query, json),
    ),
  );
  expect([ids[0], refusals.map(({ body }) => body.TechnicalMessage)]).toEqual([
    ids[1],
    [
      'id of its own',
      'is Running',
      'no revision 99',
      'no earlier step "echo"',
      'It has 1 ("echo")',
      '?step=',
    ].map((part) => expect.stringContaining(part)),
  ]);
  expect((await node.get('/api/v1/instances')).body.items).toHaveLength(3);
});
