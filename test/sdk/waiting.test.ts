import { TimeoutError, workflow } from 'perdure';
import { gate } from '../support/eventually';
import { START_MS } from '../support/manual-clock';
import { startNode } from '../support/test-node';

const HOUR = 3_600_000;

// Each runs on a live instance, and on one that is replayed for every command.
describe.each([5000, 0])('with a cache of %i', (cachedInstancesMax) => {
  async function run(body, input?) {
    const node = await startNode([workflow('w', body)], { cachedInstancesMax });
    await node.start('w', 'a', input);
    return node;
  }

  it('sleeps for a duration or until a date, and tells the time it woke', async () => {
    const node = await run(async (ctx) => {
      const times = [ctx.now()];
      await ctx.sleep('90d');
      times.push(ctx.now());
      await ctx.sleep(new Date('2027-06-01T00:00:00Z'));
      await ctx.sleep(new Date(0));
      return [...times, ctx.now()];
    });
    expect((await node.show('a')).waitingFor).toEqual([
      { kind: 'sleep', sequence: 1, until: '2027-04-04T00:00:00.000Z' },
    ]);
    await node.pass(365 * 24 * HOUR);
    expect(await node.output('a')).toEqual([
      '2027-01-04T00:00:00.000Z',
      '2027-04-04T00:00:00.000Z',
      '2027-06-01T00:00:00.000Z',
    ]);
  });

  it('gives each event to one wait, oldest first, in any letter case, also when it came early', async () => {
    const node = await run(async (ctx) => {
      await ctx.waitForEvent('go');
      return Promise.all([ctx.waitForEvent('Item'), ctx.waitForEvent('item'), ctx.waitForEvent('item')]);
    });
    await node.raise('a', 'ITEM', { n: 1 });
    await node.raise('a', 'item', null);
    await node.raise('a', 'go');
    expect((await node.show('a')).waitingFor).toEqual([{ kind: 'event', sequence: 4, name: 'item' }]);
    await node.raise('a', 'item', 3);
    expect(await node.output('a')).toEqual([{ n: 1 }, null, 3]);
  });

  it('times out a wait, which then takes nothing', async () => {
    const node = await run(async (ctx) => {
      const first = await ctx
        .waitForEvent('e', { timeout: '1h' })
        .catch((error) => error instanceof TimeoutError);
      return [first, await ctx.waitForEvent('e', { timeout: '1h' })];
    });
    await node.pass(HOUR);
    await node.raise('a', 'e', 'second');
    expect(await node.output('a')).toEqual([true, 'second']);
  });

  it('runs the Promise combinators', async () => {
    const node = await run(async (ctx) => {
      const fail = () => ctx.step('fail', () => Promise.reject(new Error('no')));
      const after = (duration) => ctx.sleep(duration).then(() => duration);
      return {
        all: await Promise.all([after('2s'), ctx.step('s', () => 1)]),
        allSettled: await Promise.allSettled([fail(), after('1s')]),
        any: await Promise.any([fail(), after('2s'), after('1s')]),
        race: await Promise.race([after('9s'), after('3s')]),
      };
    });
    await node.pass(HOUR);
    expect(await node.output('a')).toEqual({
      all: ['2s', 1],
      allSettled: [
        { status: 'rejected', reason: { name: 'Error', message: 'no' } },
        { status: 'fulfilled', value: '1s' },
      ],
      any: '1s',
      race: '3s',
    });
  });

  it('lets the earliest timer win a race, even if all came due during downtime', async () => {
    const node = await run((ctx) =>
      Promise.race(['3h', '1h', '2h'].map((duration) => ctx.sleep(duration).then(() => duration))),
    );
    await node.restart({ downMs: 5 * HOUR });
    expect(await node.output('a')).toBe('1h');
  });

  it('ctx.race cancels its losers, through then and through a nested race', async () => {
    let signal;
    const node = await run(async (ctx) => {
      const loser = ctx.step('slow', (step) => ((signal = step.signal), gate().opened));
      const nested = ctx.race([ctx.sleep('1d').then(() => 'late'), ctx.waitForEvent('other')]);
      const winner = await ctx.race([loser, nested, ctx.waitForEvent('e')]);
      return [winner, await loser.catch((error) => error.name), await ctx.waitForEvent('other')];
    });
    await node.raise('a', 'e', 'won');
    expect([signal.aborted, (await node.show('a')).waitingFor]).toEqual([
      true,
      [{ kind: 'event', sequence: 5, name: 'other' }],
    ]);
    await node.raise('a', 'other', 'kept');
    expect(await node.output('a')).toEqual(['won', 'CanceledError', 'kept']);
  });

  it('ctx.race takes only the oldest of two events that are already there', async () => {
    const node = await run(async (ctx) => {
      await ctx.waitForEvent('go');
      return [await ctx.race([ctx.waitForEvent('a'), ctx.waitForEvent('b')]), await ctx.waitForEvent('a')];
    });
    for (const name of ['b', 'a', 'go']) await node.raise('a', name, name);
    expect(await node.output('a')).toEqual(['b', 'a']);
  });

  it('holds what arrives during a suspension, and delivers it in order at the time of the resume', async () => {
    const step = gate();
    const node = await run(async (ctx) => {
      const order = [];
      const note = (name) => () => order.push([name, (ctx.now() - START_MS) / HOUR]);
      await Promise.all([
        ctx.step('s', () => step.opened).then(note('step')),
        ctx.sleep('1h').then(note('sleep')),
        ctx.waitForEvent('e').then(note('event')),
      ]);
      return order;
    });
    await node.command('a', 'suspend');
    await node.command('a', 'suspend');
    await node.raise('a', 'e');
    step.open();
    await node.pass(3 * HOUR);
    expect((await node.show('a')).status).toBe('Suspended');
    await node.command('a', 'resume');
    expect(await node.output('a')).toEqual([
      ['event', 3],
      ['step', 3],
      ['sleep', 3],
    ]);
  });

  it('draws the same random numbers and UUIDs on replay, and others in each run', async () => {
    const node = await run(async (ctx, earlier = []) => {
      const drawn = [ctx.random(), ctx.random(), ctx.uuid(), ctx.uuid()];
      const recorded = await ctx.step('keep', () => drawn);
      expect(recorded).toEqual(drawn);
      return earlier.length > 0 ? [...earlier, ...drawn] : ctx.continueAsNew(drawn);
    });
    const output = await node.output('a');
    expect(new Set(output).size).toBe(8);
    expect(output[0] >= 0 && output[0] < 1).toBe(true);
    expect(output[2]).toMatch(/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  });

  it('records a custom status only when it changes, and keeps it across continue-as-new', async () => {
    const node = await run(async (ctx, isSecond) => {
      if (isSecond) return ctx.waitForEvent('never');
      for (const done of [0, 0, 1]) {
        ctx.setStatus('overwritten');
        ctx.setStatus({ done });
        await ctx.step('s', () => done);
      }
      return ctx.continueAsNew(true);
    });
    expect(await node.until('a', ({ input }) => input)).toMatchObject({
      status: 'Running',
      customStatus: { done: 1 },
    });
    expect((await node.eventTypes('a')).filter((type) => type === 'CustomStatusSet')).toHaveLength(2);
  });

  it.each([
    ['returned', (ctx, next) => ctx.continueAsNew(next)],
    ['awaited', async (ctx, next) => void (await ctx.continueAsNew(next))],
    ['only called', (ctx, next) => void ctx.continueAsNew(next)],
  ])('continues as new when that is %s, even with no action in between', async (_name, goOn) => {
    const node = await run(async (ctx, count) => (count === 20 ? count : goOn(ctx, count + 1)), 0);
    expect(await node.output('a')).toBe(20);
  });

  it('runs a finally block before continuing as new', async () => {
    const cleanUp = jest.fn();
    const node = await run(async (ctx, isSecond) => {
      try {
        return isSecond ? 'done' : ctx.continueAsNew(true);
      } finally {
        await ctx.step('clean up', cleanUp);
      }
    });
    await node.output('a');
    expect(cleanUp).toHaveBeenCalledTimes(2);
  });
});
