import 'reflect-metadata';
import { Type } from 'class-transformer';
import { IsEmail, IsInt, ValidateNested } from 'class-validator';
import { entity, workflow } from 'perdure';
import { z } from 'zod';
import { startNode } from '../support/test-node';
import { CACHES, running } from '../support/workflows';

const edition = (version) =>
  workflow({ name: 'w', version }, (ctx) => ctx.waitForEvent('go').then(() => version));

it('an instance keeps its major and takes a newer minor, and a new one takes the highest or the one asked for', async () => {
  const node = await running([edition('1.0')]);
  await node.restart({ workflows: [edition('10.0'), edition('1.1'), edition('2.0')] });
  await node.start('w', 'highest');
  await node.post('/api/v1/workflows/w/instances?id=asked&version=2');
  const results = [];
  for (const id of ['a', 'highest', 'asked']) {
    await node.raise(id, 'go');
    const { version, output } = await node.ended(id);
    results.push([version, output]);
  }
  expect(results).toEqual([
    ['1.0', '1.1'],
    ['10.0', '10.0'],
    ['2.0', '2.0'],
  ]);
});

describe.each(CACHES)('with a cache of %i, ctx.patched', (cachedInstancesMax) => {
  const version = (choose) =>
    workflow('w', async (ctx) => {
      const taken = [];
      for (let round = 0; round < 2; round++) {
        await ctx.waitForEvent('go');
        taken.push(await ctx.step(choose(ctx) ? 'new' : 'old', () => null).then(() => choose(ctx)));
      }
      return taken;
    });

  it('keeps a run that had passed it on the old path to its end, and takes any other down the new', async () => {
    const node = await running([version(() => false)], { cachedInstancesMax });
    await node.start('w', 'before it');
    await node.raise('a', 'go');
    await node.settle();
    const patched = version((ctx) => ctx.patched('new-step'));
    await node.restart({ workflows: [patched] });
    await node.start('w', 'fresh');
    for (const id of ['before it', 'fresh']) await node.raise(id, 'go');
    await node.settle();
    await node.restart();
    for (const id of ['a', 'before it']) await node.raise(id, 'go');
    expect([await node.output('a'), await node.output('before it')]).toEqual([
      [false, false],
      [true, true],
    ]);
    expect((await node.eventTypes('before it')).filter((type) => type === 'PatchApplied')).toHaveLength(1);

    await node.restart({ workflows: [version(() => true)] });
    await node.raise('fresh', 'go');
    expect(await node.output('fresh')).toEqual([true, true]);
  });
});

describe('an input class', () => {
  class Address {
    @IsInt() floor;
  }
  class Person {
    @IsEmail() email;
    @ValidateNested({ each: true }) @Type(() => Address) addresses;
    language = 'en';
  }
  const checked = workflow(
    { name: 'w', input: Person, title: ({ email }) => email },
    (_ctx, person) => person,
  );

  it('gives the workflow plain data, with its defaults and any other fields', async () => {
    const node = await running(
      [checked],
      {},
      { email: 'ada@host.test', addresses: [{ floor: 1 }], note: 'kept' },
    );
    expect(await node.show('a')).toMatchObject({
      title: 'ada@host.test',
      output: { addresses: [{ floor: 1 }], language: 'en', note: 'kept' },
    });
  });

  it.each([
    [
      { email: 'ada', addresses: [{ floor: 1 }, { floor: 'top' }] },
      /email: email must be an email; addresses.1.floor: floor must be an integer/,
    ],
    [[], /must be a JSON object/],
    [undefined, /must be a JSON object/],
  ])('refuses %j with 400, and stores nothing', async (input, message) => {
    const node = await startNode([checked]);
    expect(await node.post('/api/v1/workflows/w/instances', input)).toMatchObject({
      status: 400,
      body: { TechnicalMessage: expect.stringMatching(message) },
    });
    expect((await node.get('/api/v1/instances')).body.items).toEqual([]);
  });
});

it('a title follows the input through continue-as-new, and can be searched', async () => {
  const paging = workflow({ name: 'w', title: (page) => `Page ${page}` }, (ctx, page) =>
    page < 3 ? ctx.continueAsNew(page + 1) : ctx.sleep('1d'),
  );
  const node = await running([paging], {}, 1);
  expect((await node.get('/api/v1/instances?title=page+3')).body.items).toMatchObject([
    { id: 'a', title: 'Page 3' },
  ]);
});

it('lists what is registered, and counts instances by status', async () => {
  const counter = entity({ name: 'counter', initial: () => 0, operations: { add: () => 1 } });
  const typed = workflow({ name: 'W', version: 2, input: z.number() }, () => 1);
  const node = await running([edition('1.3'), typed, counter], {}, 1);
  await node.post('/api/v1/workflows/w/instances?version=1');
  const { items } = (await node.get('/api/v1/workflows')).body;
  expect(items.filter(({ isBuiltIn }) => !isBuiltIn)).toEqual([
    { kind: 'entity', name: 'counter', isBuiltIn: false, operations: ['add', 'delete'] },
    {
      kind: 'workflow',
      name: 'W',
      version: '2.0',
      isDefault: true,
      isBuiltIn: false,
      inputSchema: expect.objectContaining({ type: 'number' }),
    },
    { kind: 'workflow', name: 'w', version: '1.3', isDefault: false, isBuiltIn: false, inputSchema: null },
  ]);
  expect((await node.get('/api/v1/workflows/w')).body).toMatchObject({
    versions: { length: 2 },
    instances: { Completed: 1, Running: 1 },
  });
  expect((await node.get('/api/v1/workflows/counter')).body.Code).toBe('UNKNOWN_WORKFLOW');
});

it.each([
  [{ default: {} }, /"default" of workflow is not known/],
  [{ defaults: { retry: { attemps: 3 } } }, /"attemps"/],
  [{ defaults: { timeout: 'soon' } }, /timeout must be/],
  [{ defaults: { onFailure: 'stop' } }, /onFailure must be/],
  [{ defaults: { onFailure: { fallback: 1 } } }, /cannot be a default/],
  [{ logs: { level: 'debug' } }, /one of verbose, info/],
])('the options %j are refused when the workflow is defined', (options, message) => {
  expect(() => workflow({ name: 'w', ...options }, () => 1)).toThrow(message);
});
