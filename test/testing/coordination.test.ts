import { alertHook, entity, workflow } from 'perdure';
import { TestEngine } from 'perdure/testing';
import { afterTest } from '../support/cleanup';

const START = new Date('2027-01-04T00:00:00Z');
const hoursAt = (time) => (time - START) / 3_600_000;

function engineOf(...workflows) {
  const engine = new TestEngine({ workflows, now: START, patience: '2m' });
  afterTest(() => engine.close());
  return engine;
}

it('queues for locks and rates in virtual time', async () => {
  const locking = workflow('locking', (ctx) =>
    ctx.lock('desk', () => ctx.sleep('1h').then(() => hoursAt(ctx.now()))),
  );
  const limited = workflow('limited', (ctx) =>
    ctx.throttle('api', async () => hoursAt(ctx.now()), { limit: 2, per: '1d' }),
  );
  const thrice = (definition) => {
    const engine = engineOf(definition);
    return Promise.all([1, 2, 3].map(() => engine.run(definition)));
  };
  expect((await thrice(locking)).sort()).toEqual([1, 2, 3]);
  expect((await thrice(limited)).sort()).toEqual([0, 0, 24]);
});

it('waits for an entity that does real I/O, whether a workflow or the test calls it', async () => {
  const add = async (self, n) => (await new Promise((resolve) => setTimeout(resolve, 20)), (self.state += n));
  const counter = entity({ name: 'counter', initial: () => 0, operations: { add } });
  const adding = workflow('adding', (ctx) =>
    ctx.race([ctx.entity(counter, 'a').call('add', 2), ctx.sleep(1)]),
  );
  const engine = engineOf(counter, adding);
  expect([await engine.run(adding), await engine.entity(counter, 'a').call('add', 3)]).toEqual([2, 5]);
  expect([await engine.entity(counter, 'a').state(), engine.now()]).toEqual([5, START]);
});

it('takes a stand-in for a child or an entity under its name', async () => {
  const child = workflow('child', () => 'real');
  const stock = entity({ name: 'stock', initial: () => 0, operations: { count: () => 'real' } });
  const parent = workflow('parent', (ctx) =>
    Promise.all([ctx.child(child), ctx.entity(stock, 'a').call('count')]),
  );
  const standIns = [
    workflow('child', () => 1),
    entity({ name: 'stock', initial: () => 0, operations: { count: () => 2 } }),
  ];
  expect(await engineOf(parent, ...standIns).run(parent)).toEqual([1, 2]);
});

it('calls a callback URL back, once', async () => {
  const signing = workflow('signing', async (ctx) => {
    const { url, result } = ctx.callback('signed', { timeout: '30d' });
    await ctx.http({ method: 'POST', url: 'https://sign.test/', body: { url } });
    return result;
  });
  const engine = engineOf(signing);
  let url;
  engine.stubHttp('https://sign.test', ({ body }) => {
    ({ url } = body);
    engine.at('3d', () => engine.callBack(url, 'Ada'));
    return {};
  });
  expect([await engine.run(signing), hoursAt(engine.now())]).toEqual(['Ada', 72]);
  await expect(engine.callBack(url, 'Bo')).rejects.toMatchObject({ name: 'PerdureError', status: 400 });
  await expect(engine.callBack('https://sign.test/')).rejects.toThrow(
    'not a URL that this engine handed out',
  );
});

it("stops at a step's deadline, and tells the alert hook", async () => {
  const told = jest.fn();
  const slow = workflow('slow', (ctx) => ctx.step('slow', () => 1, { deadline: '30m' }));
  const engine = engineOf(slow, alertHook(told)).stubStep('slow', ({ sleep }) => sleep('1d'));
  await expect(engine.run(slow, null, { id: 's' })).rejects.toThrow('deadline');
  expect([hoursAt(engine.now()), told.mock.calls[0][0].instanceId]).toEqual([0.5, 's']);
});

it("stubs an entity's operation, which then leaves the state alone", async () => {
  const counter = entity({
    name: 'counter',
    initial: () => 0,
    operations: { add: (self, n) => (self.state += n) },
  });
  const engine = engineOf(counter);
  expect(await engine.entity(counter, 'a').call('add', 2)).toBe(2);
  engine.stubStep('counter.add', () => 99);
  expect(await engine.entity(counter, 'a').call('add', 2)).toBe(99);
  expect(await engine.entity(counter, 'a').state()).toBe(2);
});
