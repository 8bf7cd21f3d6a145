import { workflow } from 'perdure';
import { instancePath } from '../support/api-client';
import { CACHES, fail, MINUTE, running } from '../support/workflows';

const entries = async (node, query = '') => (await node.get(`${instancePath('a')}/logs${query}`)).body.items;
const messages = async (node, query?) => (await entries(node, query)).map(({ message }) => message);

it.each(CACHES)('with a cache of %i, each entry is stored and printed once', async (cachedInstancesMax) => {
  const body = async (ctx) => {
    ctx.log.verbose('below the default threshold');
    ctx.log.info('start', { url: 'https://host.test/?key=abc' });
    const [first, second] = [ctx.waitForEvent('e'), ctx.waitForEvent('e')];
    await first;
    ctx.log.warn('in a turn with no action', 10n);
    await second;
    await ctx.step(
      's',
      ({ log }) => (log.error('from a step', new Error('why')), ctx.log.critical('through ctx')),
    );
    await ctx.sleep('1s');
  };
  const node = await running([workflow('w', body)], { cachedInstancesMax });
  for (let count = 0; count < 2; count++) {
    await node.restart();
    await node.raise('a', 'e');
  }
  await node.pass(MINUTE);
  await node.output('a');
  const stored = await entries(node);
  expect(stored.slice(0, 3)).toMatchObject([
    {
      severity: 'info',
      message: 'start',
      data: { url: 'https://host.test/?key=***' },
      step: null,
      time: '2027-01-04T00:00:00.000Z',
    },
    { severity: 'warn', data: expect.stringMatching(/cannot be stored as JSON/) },
    { severity: 'error', data: { name: 'Error', message: 'why' }, step: { sequence: 3, name: 's' } },
  ]);
  expect(await messages(node, '?severity=error')).toEqual(['from a step', 'through ctx']);
  expect(node.logs.filter(({ entry }) => entry).map(({ entry }) => entry)).toEqual(
    stored.map(({ message }) => message),
  );
  const { cursor } = (await node.get(`${instancePath('a')}/logs?limit=3`)).body;
  expect(await messages(node, `?cursor=${cursor}`)).toEqual(['through ctx']);
});

it('log lines can be added and removed under a running instance', async () => {
  const version = (line) =>
    workflow('w', async (ctx) => {
      ctx.log.info(`${line} before`);
      await ctx.waitForEvent('e');
      ctx.log.info(`${line} after`);
    });
  const node = await running([version('old')]);
  await node.restart({ workflows: [version('new')] });
  await node.raise('a', 'e');
  expect(await messages(node)).toEqual(['old before', 'new after']);
});

describe.each([
  ['never', 'step own', { succeed: 'step own', flag: 'step own', fail: 'step own' }],
  ['step', 'own', { succeed: '', flag: '', fail: 'own' }],
  ['success', 'step own', { succeed: '', flag: '', fail: 'step own' }],
  ['end', 'step own', { succeed: '', flag: '', fail: '' }],
  ['complete', 'step own', { succeed: '', flag: 'step own', fail: 'step own' }],
])('purgeAfter %s', (purgeAfter, afterStep, afterEnd) => {
  it.each(Object.entries(afterEnd))('leaves, when the instance is told to %s: %j', async (ending, left) => {
    const logs = { level: 'verbose', purgeLevel: 'info', purgeAfter };
    const logging = workflow({ name: 'w', logs }, async (ctx) => {
      ctx.log.warn('kept');
      await ctx.step('s', ({ log }) => log.verbose('step'));
      ctx.log.info('own');
      const how = await ctx.waitForEvent('end');
      if (how !== 'succeed')
        await ctx.step('last', fail(), { onFailure: how === 'flag' ? { fallback: 0, flag: true } : 'throw' });
    });
    const node = await running([logging]);
    const shown = async () => (await messages(node)).join(' ');
    expect(await shown()).toBe(`kept ${afterStep}`);
    await node.raise('a', 'end', ending);
    await node.ended('a');
    expect(await shown()).toBe(`kept ${left}`.trim());
    expect((await node.eventTypes('a')).filter((type) => type === 'LogWritten')).toHaveLength(3);
    await node.command('a', 'unflag');
    if (ending === 'flag') expect(await shown()).toBe(purgeAfter === 'never' ? 'kept step own' : 'kept');
  });
});

it("a step may have thresholds of its own, and a failed attempt's entries stay until it succeeds", async () => {
  const work = ({ log, attempt }) => (log.verbose(`attempt ${attempt}`), attempt < 2 ? fail()() : 'done');
  const node = await running([
    workflow('w', (ctx) =>
      ctx.step('s', work, { retry: {}, logs: { level: 'verbose' } }).then(() => ctx.sleep('1d')),
    ),
  ]);
  expect(await messages(node)).toEqual(['attempt 1']);
  await node.pass(MINUTE);
  expect(await messages(node)).toEqual([]);
});

it('entries go with their instance, when its id is used again or it is deleted', async () => {
  const node = await running([workflow('w', (ctx, line) => ctx.log.error(line))], {}, 'first');
  await node.start('w', 'a', 'second');
  expect(await messages(node)).toEqual(['second']);
  await node.send('DELETE', instancePath('a'));
  expect((await node.get(`${instancePath('a')}/logs`)).body.Code).toBe('INSTANCE_NOT_FOUND');
});
