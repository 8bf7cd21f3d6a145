import { field, flow, workflow } from 'perdure';
import { z } from 'zod';
import { eventually, gate } from '../support/eventually';
import { startNode } from '../support/test-node';

const fields = { n: field(0), note: field(), trail: field([]) };
const only = (node, options?) => flow('only', fields).node('a', node, options).build({ initial: 'a' });
const dataOf = async (node, id, type) =>
  (await node.history(id)).filter((event) => event.type === type).map(({ data }) => data);

it('gives what it gives in memory, and records each visit with its changes', async () => {
  const inner = flow('inner', fields)
    .node('double', (context) => ((context.n *= 2), context.n < 10 ? 'again' : 'big'))
    .on('double', { again: 'double' })
    .build({ initial: 'double' });
  const outer = flow('outer', fields)
    .node('grow', inner)
    .node('break', (context) => ((context.n = -1), JSON.parse('{')))
    .node(
      'tidy',
      (context) => ((context.note = undefined), context.trail.push('x'), { code: 'tidy', data: [1] }),
    )
    .on('grow', { big: 'break' })
    .on('break', { error: 'tidy' })
    .build({ initial: 'grow' });
  const caller = workflow('caller', (ctx, input) => ctx.child(outer, input));
  const node = await startNode([outer, caller], { cachedInstancesMax: 0 });
  const input = { n: 3, note: 'draft' };
  await node.start('outer', 'o', input);
  await node.start('caller', 'c', input);
  const expected = {
    state: 'Completed',
    code: 'tidy',
    data: [1],
    node: 'tidy',
    context: { n: 12, trail: ['x'] },
  };
  expect([await outer.run(input), await node.output('o'), await node.output('c')]).toEqual(
    Array(3).fill(expected),
  );
  expect((await dataOf(node, 'o', 'StepCompleted')).map(({ name, result }) => [name, result])).toEqual([
    ['grow / double', { state: 'Completed', code: 'again', changes: { n: 6 } }],
    ['grow / double', { state: 'Completed', code: 'big', changes: { n: 12 } }],
    ['tidy', { state: 'Completed', code: 'tidy', data: [1], changes: { trail: ['x'] }, unset: ['note'] }],
  ]);
  expect(await dataOf(node, 'o', 'StepFailed')).toMatchObject([
    { name: 'break', error: { name: 'SyntaxError' } },
  ]);
});

it('goes on after a crash from the node that was running, under the same key', async () => {
  const visits = [];
  const two = flow('two', fields)
    .node('a', (context) => void (context.n = visits.push('a')))
    .node(
      'b',
      async (_, { idempotencyKey }) => void (visits.push(idempotencyKey) === 2 && (await gate().opened)),
    )
    .on('a', { done: 'b' })
    .build({ initial: 'a' });
  const node = await startNode([two]);
  await node.start('two', 't');
  await eventually(() => visits.length === 2);
  await node.restart();
  expect((await node.output('t')).context.n).toBe(1);
  expect(visits).toEqual(['a', visits[1], visits[1]]);
});

it('retries a node by its options, each attempt on a clean context', async () => {
  const flaky = only(
    ({ trail }, { attempt }) => {
      if (trail.push(attempt) && attempt < 3) throw new Error('Not yet.');
    },
    { retry: { attempts: 3, delay: '1m' } },
  );
  const node = await startNode([flaky]);
  await node.start('only', 'f');
  await node.pass(600_000);
  expect((await node.output('f')).context.trail).toEqual([3]);
});

it('waits, when paused, for the event that the code names, through a restart', async () => {
  const asking = only((context, { resumed }) => {
    context.note = resumed?.payload;
    return resumed ? 'answered' : { code: 'answer', state: 'Paused', data: 'Well?' };
  });
  const node = await startNode([asking]);
  await node.start('only', 'p');
  expect(await node.until('p', ({ customStatus }) => customStatus)).toMatchObject({
    customStatus: { node: 'a', state: 'Paused', code: 'answer', data: 'Well?' },
    waitingFor: [{ name: 'answer' }],
  });
  await node.restart();
  await node.raise('p', 'answer', 'Yes');
  expect(await node.ended('p')).toMatchObject({ customStatus: null, output: { context: { note: 'Yes' } } });
});

it('continues as new in a long cycle, keeping its input, its context and an event raised early', async () => {
  const held = gate();
  const long = flow('long', fields)
    .node(
      'count',
      async (context) => (await held.opened, ++context.n < 1100 ? 'again' : { code: 'go', state: 'Paused' }),
    )
    .node('end', (context, { resumed }) => void (context.note = resumed.payload))
    .on('count', { again: 'count', go: 'end' })
    .build({ initial: 'count' });
  const node = await startNode([long]);
  await node.start('long', 'l', { trail: ['kept'] });
  await node.raise('l', 'go', 'early');
  held.open();
  expect((await node.output('l')).context).toEqual({ n: 1100, note: 'early', trail: ['kept'] });
  expect((await node.show('l')).input).toEqual({ trail: ['kept'] });
  expect(await dataOf(node, 'l', 'InstanceContinuedAsNew')).toHaveLength(2);
});

it.each([
  [() => Promise.reject(new RangeError('Too far.')), { name: 'RangeError', message: 'Too far.' }],
  [
    () => ({ code: 'refused', state: 'Failed', data: 'No stock.' }),
    {
      code: 'refused',
      message: 'The flow "only" ended at node "a" with the Failed exit "refused": No stock.',
    },
  ],
  [
    (context) => void (context.note = { at: new Date(0) }),
    { message: expect.stringContaining('field "note"') },
  ],
  [() => ({ code: 'withdrawn', state: 'Cancelled' }), { type: 'Cancelled', code: 'withdrawn' }],
  [(context) => void (context.n = NaN), { message: expect.stringMatching(/field "n".* NaN/) }],
])('fails its instance when it ends on an exit that is not Completed: %s', async (run, error) => {
  const node = await startNode([only(run)]);
  await node.start('only', 'f');
  expect(await node.ended('f')).toMatchObject({ status: 'Failed', error });
});

it('refuses an input with an unknown field before anything is stored', async () => {
  const node = await startNode([only(() => undefined)]);
  const reply = await node.post('/api/v1/workflows/only/instances?id=x', { m: 1 });
  expect([reply.status, reply.body.TechnicalMessage]).toEqual([
    400,
    expect.stringContaining('"m": is not a field'),
  ]);
  expect((await node.show('x')).id).toBeUndefined();
});

it('refuses an input of which its schema makes what JSON cannot hold', async () => {
  const dated = flow({ name: 'dated', input: z.object({ note: z.coerce.date() }) }, fields).node(
    'a',
    () => undefined,
  );
  const node = await startNode([dated.build({ initial: 'a' })]);
  const reply = await node.post('/api/v1/workflows/dated/instances', { note: '2030-01-01' });
  expect([reply.status, reply.body.TechnicalMessage]).toEqual([400, expect.stringContaining('field "note"')]);
});

describe('under an operator', () => {
  const thenB = (run, options?, targets = { done: 'b' }) =>
    flow('op', fields)
      .node('a', run, options)
      .node('b', ({ trail }) => void trail.push('b'))
      .on('a', targets)
      .build({ initial: 'a' });
  const throws = () => Promise.reject(new Error('Down.'));

  it('is canceled without taking the link for errors', async () => {
    const signals = [];
    const node = await startNode([
      thenB((_, { signal }) => signals.push(signal) && gate().opened, {}, { error: 'b' }),
    ]);
    await node.start('op', 'c');
    await eventually(() => signals.length > 0);
    await node.command('c', 'cancel');
    expect((await node.ended('c')).status).toBe('Canceled');
    expect(await dataOf(node, 'c', 'StepScheduled')).toMatchObject([{ name: 'a' }]);
    await eventually(() => signals[0].aborted);
  });

  it('is rewound to the node that threw', async () => {
    const run = jest.fn().mockImplementationOnce(throws);
    const node = await startNode([thenB(run)]);
    await node.start('op', 'r');
    expect((await node.ended('r')).status).toBe('Failed');
    await node.command('r', 'rewind');
    expect((await node.until('r', ({ output }) => output)).output.context.trail).toEqual(['b']);
  });

  it('takes a forced result as the exit and the changes of a halted node', async () => {
    const node = await startNode([thenB(throws, { onFailure: 'halt' })]);
    await node.start('op', 'h');
    expect((await node.ended('h')).status).toBe('Halted');
    await node.command('h', 'steps/a/result', { code: 'done', changes: { n: 5 } });
    expect((await node.until('h', ({ output }) => output)).output.context).toEqual({ n: 5, trail: ['b'] });
  });

  it('takes a fallback as the exit', async () => {
    const node = await startNode([thenB(throws, { onFailure: { fallback: 'done' } })]);
    await node.start('op', 'f');
    expect((await node.output('f')).node).toBe('b');
  });
});
