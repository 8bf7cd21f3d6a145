import { CanceledError, entity, workflow } from 'perdure';
import { DURABLE } from '../support/api-client';
import { eventually, gate } from '../support/eventually';
import { startNode } from '../support/test-node';
import { timerRig, policy } from '../support/timers';
import { CACHES, fail, HOUR, range, running } from '../support/workflows';

/** A parent, its child and its grandchild, each of which cleans up after itself. */
function family(cleaned) {
  const level = (name, below?) =>
    workflow(name, async (ctx) => {
      try {
        await (below ? ctx.child(below, null, { id: below.name }) : ctx.waitForEvent('never'));
      } finally {
        await ctx.sleep('1s');
        await ctx.step('clean up', () => cleaned.push(name));
      }
    });
  const grandchild = level('grandchild');
  const child = level('child', grandchild);
  return [level('parent', child), child, grandchild];
}

const statuses = (node, ids = ['a', 'child', 'grandchild']) =>
  Promise.all(ids.map(async (id) => (await node.show(id)).status));

describe.each(CACHES)('with a cache of %i', (cachedInstancesMax) => {
  const run = (body, options = {}) => running([workflow('w', body)], { cachedInstancesMax, ...options });

  it('cancel throws from all that is awaited, and compensations run in order, across a restart', async () => {
    const [undone, signals] = [[], []];
    const node = await run(
      async (ctx) => {
        const booked = [await ctx.step('book', () => 'flight'), await ctx.step('book', () => 'hotel')];
        const waits = await Promise.allSettled([
          ctx.step('slow', ({ signal }) => (signals.push(signal), gate().opened)),
          ctx.sleep('1d'),
          ctx.waitForEvent('never'),
          ctx.callback('never').result,
        ]);
        for (const each of booked.reverse())
          await ctx.sleep('1m').then(() => ctx.step('undo', () => undone.push(each)));
        ctx.setStatus(waits.map(({ reason }) => reason instanceof CanceledError));
        throw waits[0].reason;
      },
      { stepsMayRun: true },
    );
    await node.command('a', 'cancel?reason=changed+plans');
    await node.command('a', 'cancel');
    expect([signals[0].aborted, (await node.show('a')).status]).toEqual([true, 'Running']);
    await node.restart();
    await node.pass(HOUR);
    expect(await node.show('a')).toMatchObject({
      status: 'Canceled',
      customStatus: [true, true, true, true],
      error: { name: 'CanceledError', message: expect.stringContaining('changed plans') },
    });
    expect([undone, signals.length]).toEqual([['hotel', 'flight'], 1]);
    expect((await node.get(`${DURABLE}/instances/a`)).body).toMatchObject({
      runtimeStatus: 'Canceled',
      output: 'changed plans',
    });
  });

  it.each([
    ['Completed', () => 'partial'],
    ['Failed', (ctx) => ctx.step('clean up', fail())],
    ['Canceled', (ctx) => ctx.continueAsNew()],
    ['Canceled', (_ctx, cause) => Promise.reject(new Error('wrapped', { cause }))],
  ])('code that catches it can end as %s', async (status, handle) => {
    const node = await run((ctx) => ctx.sleep('1d').catch((error) => handle(ctx, error)));
    await node.command('a', 'cancel');
    expect((await node.ended('a')).status).toBe(status);
  });

  it('cancel reaches an instance that is suspended, or whose step has halted', async () => {
    const node = await run((ctx) => ctx.step('s', fail(), { onFailure: 'halt' }));
    await node.command('a', 'suspend');
    await node.command('a', 'cancel');
    expect((await node.show('a')).status).toBe('Canceled');
  });

  it('a wait that cancel has ended takes no event', async () => {
    const node = await run((ctx) =>
      ctx.waitForEvent('e').catch(() => ctx.sleep('1s').then(() => ctx.waitForEvent('e'))),
    );
    await node.command('a', 'cancel');
    await node.raise('a', 'e', 'for the second wait');
    await node.pass(HOUR);
    expect(await node.output('a')).toBe('for the second wait');
  });

  it.each([
    ['cancel', ['Canceled', 'Running', 'Running'], ['parent']],
    ['cancel?recursive=true', ['Canceled', 'Canceled', 'Canceled'], ['grandchild', 'child', 'parent']],
    ['terminate', ['Terminated', 'Running', 'Running'], []],
    ['terminate?recursive=true', ['Terminated', 'Terminated', 'Terminated'], []],
  ])('%s leaves a family %j', async (verb, expected, expectedCleaned) => {
    const cleaned = [];
    const node = await running(family(cleaned), { cachedInstancesMax });
    await node.command('a', verb);
    await node.restart();
    await node.pass(HOUR);
    expect([await statuses(node), cleaned]).toEqual([expected, expectedCleaned]);
  });

  it('a child that finishes all the same does not undo the cancel of its parent', async () => {
    const stubborn = workflow('stubborn', (ctx) => ctx.sleep('1d').catch(() => 'done anyway'));
    const node = await running([workflow('w', (ctx) => ctx.child(stubborn)), stubborn], {
      cachedInstancesMax,
    });
    await node.command('a', 'cancel?recursive=true');
    expect((await node.ended('a')).status).toBe('Canceled');
  });

  it('a child that loses a race takes its descendants with it', async () => {
    const [, child, grandchild] = family([]);
    const racer = workflow('racer', (ctx) =>
      ctx.race([ctx.child(child, null, { id: 'child' }), ctx.sleep('1m')]),
    );
    const node = await running([racer, child, grandchild], { cachedInstancesMax });
    await node.pass(HOUR);
    expect(await statuses(node)).toEqual(['Completed', 'Terminated', 'Terminated']);
  });

  it('a recursive cancel lets a child that is in a race clean up', async () => {
    const cleaned = [];
    const [, child, grandchild] = family(cleaned);
    const racer = workflow('racer', (ctx) =>
      ctx.race([ctx.child(child, null, { id: 'child' }), ctx.sleep('1d')]),
    );
    const node = await running([racer, child, grandchild], { cachedInstancesMax });
    await node.command('a', 'cancel?recursive=true');
    await node.pass(HOUR);
    expect([await statuses(node), cleaned]).toEqual([Array(3).fill('Canceled'), ['grandchild', 'child']]);
  });

  it('a recursive terminate reaches the child that a cancel left running', async () => {
    const node = await running(family([]), { cachedInstancesMax });
    await node.command('a', 'cancel');
    await node.command('a', 'terminate?recursive=true');
    await node.settle();
    expect(await statuses(node)).toEqual(Array(3).fill('Terminated'));
  });

  it('canceling a suspended instance starts nothing that fell due meanwhile', async () => {
    const ran = jest.fn();
    const child = workflow('child', (ctx) => ctx.step('s', ran));
    const thing = entity({ name: 'thing', initial: () => 0, operations: { ran } });
    const body = (ctx) =>
      ctx.sleep('1m').then(() => Promise.any([ctx.child(child), ctx.entity(thing, 'k').call('ran')]));
    const node = await running([workflow('w', body), child, thing], { cachedInstancesMax });
    await node.command('a', 'suspend');
    await node.pass(HOUR);
    await node.command('a', 'cancel');
    await node.settle();
    expect([(await node.show('a')).status, ran.mock.calls]).toEqual(['Canceled', []]);
  });

  it('a lock and a map that lose a race give up what they wait for, and begin no more', async () => {
    const begun = [];
    const node = await run(async (ctx) => {
      const item = (index) => ctx.sleep('10m').then(() => ctx.step('s', () => begun.push(index)));
      await ctx.race([
        ctx.lock('L', () => ctx.waitForEvent('e')),
        ctx.map(range(3), item, { concurrency: 1 }),
        ctx.sleep('15m'),
      ]);
      return ctx.waitForEvent('e');
    });
    await node.pass(HOUR);
    expect([(await node.get('/api/v1/locks/L')).body.heldCount, begun]).toEqual([0, [0]]);
    await node.raise('a', 'e', 'for the second wait');
    expect(await node.output('a')).toBe('for the second wait');
  });

  it('a detached child starts once, and outlives whatever happens to its parent', async () => {
    const started = jest.fn();
    const free = workflow('free', (ctx) => ctx.step('s', started).then(() => ctx.waitForEvent('end')));
    const parent = workflow('w', async (ctx) => {
      ctx.setStatus([
        await ctx.spawn(free, null, { id: 'free' }),
        await ctx.spawn(free, null, { id: 'free' }).catch((error) => error.code),
      ]);
      await ctx.sleep('1d');
    });
    const node = await running([parent, free], { cachedInstancesMax });
    expect(await node.show('a')).toMatchObject({
      customStatus: ['free', 'INSTANCE_UNFINISHED'],
      waitingFor: [{ kind: 'sleep' }],
    });
    await node.command('a', 'terminate?recursive=true');
    await node.settle();
    await node.raise('free', 'end', 'alive');
    expect(await node.ended('free')).toMatchObject({ output: 'alive', parentId: 'a' });
    expect(started).toHaveBeenCalledTimes(1);
  });

  it('ctx.map keeps to its concurrency and its order, and sees running items out after a failure', async () => {
    const log = [];
    const work = (ctx, failing) => async (seconds, index) => {
      await ctx.step('begin', () => log.push(`+${index}`));
      await ctx.sleep(seconds * 1000);
      await ctx.step('end', () => log.push(`-${index}`));
      if (index === failing) throw new Error(`item ${index}`);
      return index;
    };
    const node = await run(async (ctx) => [
      await ctx.map(new Set([5, 1, 2, 3]), work(ctx), { concurrency: 2 }),
      await ctx.map([5, 1, 2], work(ctx, 1), { concurrency: 2 }).catch((error) => error.message),
      await ctx.map([], work(ctx)),
    ]);
    await node.pass(HOUR);
    expect(await node.output('a')).toEqual([[0, 1, 2, 3], 'item 1', []]);
    expect(log.join(' ')).toBe('+0 +1 -1 +2 -2 +3 -0 -3 +0 +1 -1 -0');
  });
});

it('terminating a parent with 1,000 queued steps ends its descendants, signals what runs and starts no more', async () => {
  const signals = [];
  const [, child, grandchild] = family([]);
  const hang = ({ signal }) => (signals.push(signal), gate().opened);
  const parent = workflow('w', (ctx) =>
    Promise.all([
      ctx.child(child, null, { id: 'child' }),
      ctx.map(range(1000), () => ctx.step('s', hang), { concurrency: 10 }),
    ]),
  );
  const node = await startNode([parent, child, grandchild]);
  await node.start('w', 'a');
  await node.until('grandchild', ({ status }) => status === 'Running');
  await node.command('a', 'terminate?recursive=true');
  await eventually(async () => (await statuses(node)).every((status) => status === 'Terminated'));
  await node.pass(HOUR);
  expect(signals.map(({ aborted }) => aborted)).toEqual(Array(10).fill(true));
});

it('cancel ends a timer in the middle of a tick, even one that goes on after failures', async () => {
  const { node, set, receiver } = await timerRig(() => undefined);
  await set({ TimerOptions: policy(60, 1), ContinueOnFailure: true });
  node.clock.jump(60_000);
  await receiver.called(1);
  await node.command('t', 'cancel');
  expect((await node.ended('t')).status).toBe('Canceled');
});
