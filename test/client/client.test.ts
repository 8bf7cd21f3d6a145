import { inspect } from 'node:util';
import { PerdureClient, PerdureError, ServiceError, TimeoutError, workflow } from 'perdure';
import { z } from 'zod';
import { ERROR_TYPES } from '../../src/domain/error-types';
import { eventually } from '../support/eventually';
import { startNode } from '../support/test-node';
import { askForQuotes, quote } from './example';

const double = workflow({ name: 'double', input: z.number() }, (ctx, n) => ctx.step('double', () => n * 2));
const approval = workflow({ name: 'approval', title: (text) => `About ${text}` }, async (ctx) => {
  ctx.setStatus('waiting');
  return { by: await ctx.waitForEvent('approved') };
});
const failing = workflow('failing', () => Promise.reject(new Error('out of stock')));
const silent = workflow('silent', () => undefined);
const stray = workflow('stray', () => new Promise(() => {}));
const versions = [1, 2].map((version) => workflow({ name: 'versioned', version }, () => version));

async function setUp(options = {}) {
  const node = await startNode([double, approval, failing, silent, stray, ...versions], {
    apiKey: 'k',
    ...options,
  });
  return { node, client: new PerdureClient({ url: node.url, apiKey: 'k' }) };
}

const collect = async (items) => {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
};

it('runs a workflow by its definition, which asks for its major, or by its name', async () => {
  const { client } = await setUp();
  expect([await client.run(double, 21), await client.run('DOUBLE', 0)]).toEqual([42, 0]);
  expect(await client.run(silent)).toBeUndefined();
  expect([
    await client.run(versions[0]),
    await client.run('versioned'),
    await client.run('versioned', undefined, { version: 1 }),
  ]).toEqual([1, 2, 1]);
});

it('follows and controls an instance, also through a handle made from its id', async () => {
  const { client } = await setUp();
  const id = 'İ ordre 100% & co';
  const started = await client.start(approval, 'lamps', { id, correlationId: 'trace-1' });
  const result = started.result();
  const found = client.instance(id);
  await found.suspend({ reason: 'a & b' });
  expect(await found.status()).toMatchObject({ id, status: 'Suspended', customStatus: 'waiting' });
  await found.raise('approved', 'Ada');
  await found.resume();
  expect([await result, await found.result()]).toEqual([{ by: 'Ada' }, { by: 'Ada' }]);
  const history = await found.history();
  expect(history[0]).toMatchObject({ type: 'InstanceStarted', correlationId: 'trace-1' });
  expect(history.find(({ type }) => type === 'InstanceSuspended').data).toEqual({ reason: 'a & b' });
  await found.delete();
  await expect(found.status()).rejects.toMatchObject({ code: 'INSTANCE_NOT_FOUND', type: 'NotFound' });
});

it('starts once for one idempotency key', async () => {
  const { client } = await setUp();
  const runs = [1, 2].map((n) => () => client.run(double, n, { idempotencyKey: 'once' }));
  expect([await runs[0](), await runs[1]()]).toEqual([2, 2]);
});

it('lists by a filter, and reads every page of a list and a history', async () => {
  const { client } = await setUp();
  const lamps = await client.start(approval, 'lamps');
  await Promise.all(
    Array.from({ length: 510 }, (_, n) => Promise.all([client.run(double, n), lamps.raise('noise')])),
  );
  const done = await collect(client.list({ workflow: double, status: ['Completed', 'Failed'] }));
  expect(new Set(done.map(({ output }) => output)).size).toBe(510);
  expect(await collect(client.list({ title: 'LAMP', from: new Date(0) }))).toMatchObject([{ id: lamps.id }]);
  expect(await collect(client.list({ to: new Date(0) }))).toEqual([]);
  expect((await lamps.history()).filter(({ type }) => type === 'EventRaised')).toHaveLength(510);
});

it('throws typed errors for refusals, failures, terminations and halts', async () => {
  const { client, node } = await setUp();
  const error = await client.run(failing, undefined, { id: 'f', correlationId: 'c' }).catch((error) => error);
  expect(error).toBeInstanceOf(PerdureError);
  expect(error).toMatchObject({ code: 'INSTANCE_FAILED', status: 500, instanceId: 'f', correlationId: 'c' });
  expect(error.message).toContain('out of stock');
  await expect(client.run(double, 'two')).rejects.toMatchObject({
    code: 'INVALID_INPUT',
    type: 'ServiceContract',
    retryable: false,
  });
  await expect(client.run('missing')).rejects.toMatchObject({ code: 'UNKNOWN_WORKFLOW' });
  await expect(client.run(stray)).rejects.toMatchObject({
    code: 'INSTANCE_HALTED',
    message: expect.stringMatching(/has halted\. .*await/),
  });
  const waiting = await client.start(approval);
  await waiting.terminate({ reason: 'enough' });
  await expect(waiting.result()).rejects.toMatchObject({ code: 'INSTANCE_TERMINATED', type: 'Cancelled' });
  await expect(new PerdureClient({ url: node.url, apiKey: 'other' }).run(double, 1)).rejects.toMatchObject({
    code: 'UNAUTHORIZED',
    type: 'Unauthorized',
    status: 401,
  });
});

it('refuses, before it sends anything, what a request cannot carry', async () => {
  const fetch = jest.fn();
  const client = new PerdureClient({ url: 'http://127.0.0.1:1', fetch });
  await expect(client.run(double, new Map())).rejects.toThrow(/input of workflow "double".*Map/);
  await expect(client.start(double, 1, { id: '' })).rejects.toThrow('must not be blank');
  await expect(client.start(double, 1, { idempotencyKey: 'a\nb' })).rejects.toThrow('line break');
  await expect(client.run(double, 1, { timeout: 'soon' })).rejects.toThrow('timeout must be');
  await expect(client.instance('a').raise('..')).rejects.toMatchObject({ code: 'INVALID_INPUT' });
  await expect(client.run({ name: 'double' })).rejects.toThrow('A workflow is given as');
  expect(() => client.instance('..')).toThrow('cannot be a name or an id');
  expect(fetch).not.toHaveBeenCalled();
  expect(() => new PerdureClient({ url: 'localhost:7071' })).toThrow('absolute http');
  expect(() => new PerdureClient({ url: 'http://a:b@localhost' })).toThrow('login');
  expect(() => new PerdureClient({ url: 'http://localhost', apiKey: 'a', token: 'b' })).toThrow('not both');
  expect(inspect(new PerdureClient({ url: 'http://localhost', apiKey: 'hush' }), { depth: 9 })).not.toContain(
    'hush',
  );
});

it('gives up at a timeout or an abort, and leaves the instance running', async () => {
  const { client } = await setUp();
  const handle = await client.start(approval);
  await expect(handle.result({ timeout: 20 })).rejects.toBeInstanceOf(TimeoutError);
  const controller = new AbortController();
  const result = handle.result({ signal: controller.signal, timeout: '1h' });
  controller.abort(new Error('left the page'));
  await expect(result).rejects.toThrow('left the page');
  expect((await handle.status()).status).toBe('Running');
});

it('long-polls again when a poll runs out, and outlasts a restart of the server', async () => {
  const { node } = await setUp();
  const statuses = [];
  const client = new PerdureClient({
    url: node.url,
    token: async () => 'k',
    attempts: 1,
    fetch: async (url, init) => {
      const reply = await fetch(url, init).catch((error) => (statuses.push('lost'), Promise.reject(error)));
      if (url.includes('/result')) statuses.push(reply.status);
      return reply;
    },
  });
  const handle = await client.start(approval);
  const result = handle.result();
  await eventually(() => (node.clock.jump(30_000), statuses.includes(202)));
  await node.stop();
  await eventually(() => statuses.includes('lost'));
  await node.boot({ port: Number(new URL(node.url).port) });
  await handle.raise('approved', 'Bo');
  expect(await result).toEqual({ by: 'Bo' });
});

it('runs the example of its page', async () => {
  const node = await startNode([quote], { apiKey: 'k' });
  expect(await askForQuotes(node.url, 'k')).toEqual([50, 'Ada']);
});

it.each(Object.keys(ERROR_TYPES))(
  'an instance that fails with a %s error gives the caller that type',
  async (type) => {
    const typed = workflow('typed', () => Promise.reject(new ServiceError(type, 'no')));
    const client = new PerdureClient({ url: (await startNode([typed])).url });
    await expect(client.run(typed)).rejects.toMatchObject({ type, code: 'INSTANCE_FAILED', message: 'no' });
  },
);
