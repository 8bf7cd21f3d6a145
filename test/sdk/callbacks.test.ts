import { workflow } from 'perdure';
import { Links } from '../../src/engine/links';
import { instancePath } from '../support/api-client';
import { startNode } from '../support/test-node';
import { CACHES, HOUR, running } from '../support/workflows';

function approvals(urls) {
  return workflow('w', async (ctx) => {
    const { url, result } = ctx.callback('approval', { timeout: '1h' });
    await ctx.step('send', () => urls.push(url));
    await ctx.waitForEvent('look');
    return result.catch((error) => error.name);
  });
}

const pathOf = (url) => url.slice(new URL(url).origin.length);

it.each(CACHES)(
  'with a cache of %i, a callback URL works once, early, with no key and after a restart',
  async (cachedInstancesMax) => {
    const urls = [];
    const node = await running([approvals(urls)], { cachedInstancesMax });
    expect(urls[0]).toMatch(`${node.url}/api/v1/callbacks/a?code=`);
    expect(JSON.stringify(await node.history('a'))).not.toContain(new URL(urls[0]).searchParams.get('code'));
    await node.restart({ apiKey: 'key' });
    const replies = await Promise.all([1, 2].map((answer) => node.post(pathOf(urls[0]), { answer })));
    expect(replies.map(({ status }) => status).sort()).toEqual([204, 400]);
    node.defaultHeaders = { authorization: 'Bearer key' };
    await node.raise('a', 'look');
    expect(await node.output('a')).toEqual({ answer: replies.findIndex(({ status }) => status === 204) + 1 });
  },
);

it('its code opens that one wait, and nothing else does', async () => {
  const urls = [];
  const node = await startNode([approvals(urls)], { apiKey: 'key', publicUrl: 'https://flows.test/base' });
  node.defaultHeaders = { authorization: 'Bearer key' };
  const { Location } = await node.start('w', 'a');
  await node.start('w', 'b');
  await node.raise('a', 'approval', 'an event of the same name');
  await node.settle();
  node.defaultHeaders = {};
  expect(urls[0]).toMatch('https://flows.test/base/api/v1/callbacks/a?code=');
  const [code, instanceCode] = [urls[0], Location].map((url) => new URL(url).searchParams.get('code'));
  const tries = [
    node.post(`/api/v1/callbacks/b?code=${code}`),
    node.post(`/api/v1/callbacks/a?code=${code.replace('.1.', '.2.')}`),
    node.post(`/api/v1/callbacks/a?code=${instanceCode}`),
    node.post('/api/v1/callbacks/a'),
    node.get(`${instancePath('a')}?code=${code}`),
  ];
  expect((await Promise.all(tries)).map(({ status }) => status)).toEqual(Array(5).fill(401));
  expect((await node.send('POST', `/api/v1/callbacks/a?code=${code}`, { body: 'yes, please' })).status).toBe(
    204,
  );
  await node.post(`${instancePath('a')}/events/look?code=${instanceCode}`);
  expect((await node.get(`${instancePath('a')}/result?code=${instanceCode}`)).body).toBe('yes, please');
});

it('is not used up by a faulty body, and is dead after its timeout or a reuse of the id', async () => {
  const urls = [];
  const node = await running([approvals(urls)]);
  const faulty = await node.send('POST', urls[0], {
    body: '{',
    headers: { 'content-type': 'application/json' },
  });
  expect([faulty.body.Code, (await node.show('a')).waitingFor[0].kind]).toEqual([
    'INVALID_INPUT',
    'callback',
  ]);
  await node.raise('a', 'look');
  await node.pass(HOUR);
  expect(await node.output('a')).toBe('TimeoutError');
  await node.start('w', 'a');
  expect((await node.post(urls[0], 'late')).body.Code).toBe('ACTION_CLOSED');
});

it('halts, rather than fails, on a node that does not know its URL', async () => {
  const urls = [];
  const node = await startNode([approvals(urls)]);
  node.provider(Links).baseUrl = undefined;
  await node.start('w', 'a');
  expect((await node.ended('a')).error.code).toBe('NO_PUBLIC_URL');
  await node.restart();
  await node.command('a', 'retry');
  await node.settle();
  expect(urls).toHaveLength(1);
});

it('says so when a URL is called as it was shown, with its secret masked', async () => {
  const node = await startNode([], { apiKey: 'key' });
  const messageOf = async (path) => (await node.post(path)).body.TechnicalMessage;
  for (const path of [
    '/api/v1/callbacks/a?code=***',
    `${instancePath('a')}/terminate?code=%2A%2A%2A`,
    '/microflow/v1/webhooks/a.sig-***/approve',
  ])
    expect(await messageOf(path)).toContain('was masked');
  expect(await messageOf('/api/v1/callbacks/a?code=x')).not.toContain('masked');
});
