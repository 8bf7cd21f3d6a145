// Faults that other engines have shipped. Replay order has a property test of its own, under sdk/.
import { workflow } from 'perdure';
import { DURABLE } from '../support/api-client';
import { eventually, gate } from '../support/eventually';
import { away, startNode } from '../support/test-node';
import { policy, timerRig } from '../support/timers';

const range = (length) => Array.from({ length }, (_, index) => index);

it.each([5000, 0])(
  'no event vanishes across continue-as-new, with a cache of %i',
  async (cachedInstancesMax) => {
    const counter = workflow('counter', async (ctx, seen) => {
      const next = [...seen, await ctx.waitForEvent('e')];
      await ctx.sleep(0);
      return next.length === 100 ? next : ctx.continueAsNew(next);
    });
    const node = await startNode([counter], { cachedInstancesMax });
    await node.start('counter', 'a', []);
    await Promise.all(range(100).map((number) => node.raise('a', 'e', number)));
    const output = await node.output('a');
    const raised = (await node.history('a'))
      .filter(({ type }) => type === 'EventRaised')
      .map(({ data }) => data.payload);
    expect(output).toEqual(raised);
    expect(output.toSorted((a, b) => a - b)).toEqual(range(100));
  },
);

it('an abandoned wait does not swallow a later event', async () => {
  const racer = workflow('racer', async (ctx, isSecond) => {
    if (isSecond) return ctx.waitForEvent('B');
    await ctx.race([ctx.waitForEvent('A'), ctx.waitForEvent('B')]);
    await ctx.waitForEvent('go on');
    return ctx.continueAsNew(true);
  });
  const node = await startNode([racer]);
  await node.start('racer', 'a');
  for (const name of ['A', 'B', 'go%20on']) await node.raise('a', name, name);
  expect(await node.output('a')).toBe('B');
});

it('a singleton starts once', async () => {
  const node = await startNode([workflow('w', (ctx) => ctx.waitForEvent('never'))]);
  const replies = await Promise.all(
    range(50).map((input) => node.post(`${DURABLE}/orchestrators/w/one`, input)),
  );
  expect(replies.map(({ status }) => status).sort()).toEqual([202, ...Array(49).fill(409)]);
  expect((await node.show('one')).input).toBe(replies.findIndex(({ status }) => status === 202));
});

it('messages do not overtake a start that no code has picked up', async () => {
  const absent = workflow('absent', (ctx) => ctx.waitForEvent('e'));
  const parent = workflow('parent', (ctx) =>
    Promise.allSettled(['raised', 'ended'].map((id) => ctx.child(absent, null, { id }))),
  );
  const node = await startNode([parent]);
  await node.start('parent', 'p');
  await node.settle();
  await node.raise('raised', 'e', 'early');
  await node.command('ended', 'terminate');
  await node.restart({ workflows: [parent, absent] });
  await node.command('raised', 'retry');
  expect([await node.output('raised'), (await node.show('ended')).status]).toEqual(['early', 'Terminated']);
});

it('terminating signals running steps, and resting ones never run again', async () => {
  const signals = [];
  const resting = jest.fn(() => Promise.reject(new Error('later')));
  const fanOut = workflow('w', (ctx) =>
    Promise.all([
      ...range(1000).map(() => ctx.step('running', ({ signal }) => (signals.push(signal), gate().opened))),
      ctx.step('resting', resting, { retry: { attempts: 9 } }),
    ]),
  );
  const node = await startNode([fanOut]);
  await node.start('w', 'a');
  await node.settle({ stepsMayRun: true });
  await node.command('a', 'terminate');
  await node.pass(3_600_000);
  expect([signals.filter(({ aborted }) => aborted).length, resting.mock.calls.length]).toEqual([1000, 1]);
});

it('a blip of the store during recovery strands nothing', async () => {
  let hasCrashed = false;
  const node = await startNode([
    workflow('w', (ctx) => ctx.step('s', () => (hasCrashed ? 'done' : gate().opened))),
  ]);
  await Promise.all(range(300).map((id) => node.start('w', `i${id}`)));
  await node.stop();
  hasCrashed = true;
  await node.boot();
  const read = node.store.read.bind(node.store);
  let reads = 0;
  node.store.read = (...args) => (++reads > 50 && reads < 250 ? away() : read(...args));
  const running = async () =>
    (await node.get('/api/v1/instances?status=Running&limit=1000')).body.items.length;
  await node.settle({ stepsMayRun: true });
  expect(await running()).toBeGreaterThan(0);
  await eventually(async () => {
    await node.pass(5000, { stepsMayRun: true });
    return (await running()) === 0;
  });
});

it('a hung retry ends in a visible failure that frees the id, with no timeout set', async () => {
  const work = ({ attempt }) => (attempt === 1 ? Promise.reject(new Error('once')) : gate().opened);
  const node = await startNode([workflow('w', (ctx) => ctx.step('s', work, { retry: { attempts: 2 } }))]);
  await node.start('w', 'key');
  await node.pass(3_601_000, { stepsMayRun: true });
  expect(await node.ended('key')).toMatchObject({ status: 'Failed', error: { name: 'TimeoutError' } });
  await node.start('w', 'key');
});

it.each(['TimerFired', 'StepCompleted'])(
  'a timer does not stop when the store is lost at its %s, and then the node',
  async (type) => {
    const { node, set, timesOf } = await timerRig();
    await set({ TimerOptions: policy(60, 2) });
    const refused = gate();
    node.aroundAppend = (append, _stream, events) =>
      events[0].type === type ? (refused.open(), away()) : append();
    node.clock.jump(60_000);
    await refused.opened;
    await node.stop();
    node.aroundAppend = undefined;
    await node.restart({ downMs: 1000 });
    await node.pass(60_000);
    expect(timesOf()).toEqual(type === 'TimerFired' ? [61, 120] : [60, 61, 120]);
    expect((await node.output('t')).ticks).toBe(2);
  },
);

it('a bulk purge works through many batches and spares live instances', async () => {
  const node = await startNode([workflow('w', async (ctx, lives) => lives && ctx.waitForEvent('never'))]);
  await Promise.all(range(450).map((id) => node.start('w', `i${id}`, id % 100 === 0)));
  expect((await node.send('DELETE', `${DURABLE}/instances?createdTimeFrom=2000-01-01`)).body).toEqual({
    instancesDeleted: 445,
  });
  expect((await node.get('/api/v1/instances')).body.items.map(({ status }) => status)).toEqual(
    Array(5).fill('Running'),
  );
});
