import { workflow } from 'perdure';
import { z } from 'zod';
import { DeliverMessageHandler } from '../../src/engine/messages/deliver-message.handler';
import { instancePath } from '../support/api-client';
import { eventually } from '../support/eventually';
import { away, startNode } from '../support/test-node';

const double = workflow({ name: 'double', input: z.number() }, (ctx, n) => ctx.step('double', () => n * 2));
const waiter = workflow('waiter', (ctx) => ctx.waitForEvent('go'));
const thrower = workflow('thrower', () => Promise.reject(new RangeError('no good')));
const messageOf = ({ message }) => message;

async function run(body, options?) {
  const parent = workflow('parent', body);
  const node = await startNode([parent, double, waiter, thrower], options);
  await node.start('parent', 'p');
  return Object.assign(node, { parent });
}

it.each([5000, 0])(
  'fans out to children and gathers their outputs, with a cache of %i',
  async (cachedInstancesMax) => {
    const node = await run((ctx) => Promise.all([1, 2, 3].map((n) => ctx.child(double, n))), {
      cachedInstancesMax,
    });
    expect(await node.output('p')).toEqual([2, 4, 6]);
    expect((await node.get('/api/v1/instances?workflow=double')).body.items).toHaveLength(3);
  },
);

it("throws a child's failure, its termination, its bad input and a taken id into the parent", async () => {
  const node = await run(async (ctx) => {
    const first = ctx.child(waiter, null, { id: 'kid' });
    const failures = [
      ctx.child(thrower),
      ctx.child(double, 'two'),
      ctx.child(waiter, null, { id: 'p' }),
      first,
    ];
    return Promise.all(failures.map((child) => child.catch(messageOf)));
  });
  await node.until('kid', () => true);
  await node.command('kid', 'terminate?reason=enough');
  expect(await node.output('p')).toEqual([
    'no good',
    expect.stringMatching(/input of workflow "double" is not valid/),
    expect.stringMatching(/"p" exists and is Running/),
    'Instance "kid" was terminated: enough',
  ]);
});

it('reports to the parent only when the last generation of the child ends', async () => {
  const counter = workflow('counter', async (ctx, n) => (n < 3 ? ctx.continueAsNew(n + 1) : n));
  const node = await startNode([counter, workflow('parent', (ctx) => ctx.child(counter, 0))]);
  await node.start('parent', 'p');
  expect(await node.output('p')).toBe(3);
});

it('ends a child that loses a race, even if the parent continues as new in the same turn', async () => {
  const node = await run(async (ctx, isSecond) => {
    if (isSecond) return 'done';
    await ctx.race([ctx.child(waiter, null, { id: 'kid' }), ctx.step('quick', () => 1)]);
    return ctx.continueAsNew(true);
  });
  expect(await node.output('p')).toBe('done');
  expect((await node.ended('kid')).status).toBe('Terminated');
});

it("does not give a child's result to a later run of the parent", async () => {
  const node = await run((ctx, kid = 'first') => ctx.child(waiter, null, { id: kid }));
  await node.until('first', () => true);
  await node.command('p', 'terminate');
  await node.start('parent', 'p', 'second');
  await node.until('second', () => true);
  await node.raise('first', 'go', 'stale');
  await node.settle();
  await node.raise('second', 'go', 'fresh');
  expect(await node.output('p')).toBe('fresh');
});

it('halts a child whose workflow is not served, and goes on once it is', async () => {
  const hidden = workflow('hidden', async () => 'found');
  const node = await run((ctx) => ctx.child(hidden, null, { id: 'kid' }));
  expect((await node.ended('kid')).error.code).toBe('WORKFLOW_NOT_REGISTERED');
  await node.restart({ workflows: [node.parent, hidden] });
  await node.command('kid', 'retry');
  expect(await node.output('p')).toBe('found');
});

describe('messages', () => {
  function refuseAppendsOf(node, type) {
    let refusals = 0;
    node.aroundAppend = (append, _stream, events) => {
      if (!events.some((event) => event.type === type)) return append();
      refusals += 1;
      return away();
    };
    return () => eventually(() => refusals > 0);
  }

  it('start a child once, though a crash makes the parent send again', async () => {
    const node = await run(async (ctx) => ctx.child(double, await ctx.waitForEvent('go'), { id: 'kid' }));
    const refused = refuseAppendsOf(node, 'MessageDelivered');
    await node.raise('p', 'go', 4);
    await refused();
    await node.ended('kid');
    await node.stop();
    node.aroundAppend = undefined;
    await node.boot();
    expect(await node.output('p')).toBe(8);
    await node.settle();
    expect((await node.eventTypes('kid')).filter((type) => type === 'InstanceStarted')).toHaveLength(1);
    expect((await node.eventTypes('p')).filter((type) => type === 'ChildCompleted')).toHaveLength(1);
  });

  it('do not start a child again that has reported and been purged', async () => {
    const node = await run(async (ctx) => ctx.child(double, await ctx.waitForEvent('go'), { id: 'kid' }));
    node.aroundAppend = (append, stream, events) =>
      stream === 'instance-p' && events.at(-1).type === 'MessageDelivered' ? away() : append();
    await node.raise('p', 'go', 4);
    await node.output('p');
    node.aroundAppend = undefined;
    await node.send('DELETE', instancePath('kid'));
    await node.pass(10_000, { stepsMayRun: true });
    expect((await node.show('kid')).Code).toBe('INSTANCE_NOT_FOUND');
  });

  it('do not start a child again when a delivery was held up until after its purge', async () => {
    const node = await run(async (ctx) => ctx.child(double, await ctx.waitForEvent('go'), { id: 'kid' }));
    const deliver = jest.spyOn(node.provider(DeliverMessageHandler), 'execute');
    await node.raise('p', 'go', 4);
    await node.output('p');
    await node.send('DELETE', instancePath('kid'));
    await node.settle();
    const [held] = deliver.mock.calls.find(([{ message }]) => message.kind === 'startChild');
    await node.provider(DeliverMessageHandler).execute(held);
    expect((await node.show('kid')).Code).toBe('INSTANCE_NOT_FOUND');

    await node.start('parent', 'another');
    await node.raise('another', 'go', 5);
    expect(await node.output('another')).toBe(10);
  });

  it('do not each reload a parent that has already failed', async () => {
    const node = await run((ctx) =>
      Promise.all([
        ...Array.from({ length: 30 }, (_, id) => ctx.child(waiter, null, { id: `k${id}` })),
        ctx.child(thrower),
      ]),
    );
    await node.settle();
    const read = jest.spyOn(node.store, 'read');
    for (let id = 0; id < 30; id++) await node.raise(`k${id}`, 'go');
    await node.settle();
    expect([
      (await node.show('p')).status,
      read.mock.calls.filter(([stream]) => stream === 'instance-p'),
    ]).toEqual(['Failed', []]);
  });

  it.each([
    ['purged', (node) => node.send('DELETE', instancePath('kid'))],
    ['replaced', (node) => node.start('waiter', 'kid')],
  ])('reach the parent though the child was %s before it could report', async (_name, remove) => {
    const node = await run((ctx) => ctx.child(waiter, null, { id: 'kid' }));
    await node.until('kid', () => true);
    await node.settle();
    const refused = refuseAppendsOf(node, 'ChildCompleted');
    await node.raise('kid', 'go', 'result');
    await refused();
    await remove(node);
    await node.stop();
    node.aroundAppend = undefined;
    await node.boot();
    expect(await node.output('p')).toBe('result');
  });
});
