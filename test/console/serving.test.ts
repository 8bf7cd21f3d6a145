import fs from 'node:fs';
import { PerdureModule } from '../../src/nest';
import { startHost } from '../nest/host';
import { temporaryDirectory } from '../support/cleanup';
import { startNode } from '../support/test-node';

it('serves the console without a key, locked down, and nothing else from its folder', async () => {
  const node = await startNode([], { apiKey: 'secret' });
  const { status, headers, text } = await node.get('/');
  expect([status, headers['content-type'], headers['x-frame-options']]).toEqual([
    200,
    'text/html; charset=utf-8',
    'DENY',
  ]);
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'.*frame-ancestors 'none'/);
  expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|https?:/);
  const linked = [...text.matchAll(/(?:href|src)="(.+?)"/g)].map(([, target]) => target);
  expect(linked).toEqual(['console/icon.svg', 'console/main.css', 'console/main.js']);
  for (const target of linked) expect((await node.get(`/${target}`)).status).toBe(200);
  expect((await node.get('/', { headers: { 'if-none-match': headers.etag } })).status).toBe(304);
  expect((await node.get('/console/..%2Findex.js')).status).toBe(404);
  expect((await node.get('/api/v1/counts')).status).toBe(401);
});

it('ships the licence of each bundled library', async () => {
  const { text } = await (await startNode()).get('/console/licenses.txt');
  expect(text.match(/^\S+(?= \d+\.\d+\.\d+$)/gm)).toEqual([
    '@dagrejs/dagre',
    '@dagrejs/graphlib',
    'cronstrue',
    'preact',
  ]);
  expect(text.match(/Permission is hereby granted/g)).toHaveLength(4);
});

it('with no key, a link on another site opens the page but not the API, and a foreign host neither', async () => {
  const node = await startNode();
  const headers = { 'sec-fetch-site': 'cross-site', referer: 'https://chat.example/' };
  expect((await node.get('/', { headers })).status).toBe(200);
  expect((await node.get('/api/v1/instances', { headers })).status).toBe(401);
  expect((await node.get('/', { headers: { host: 'rebound.example' } })).status).toBe(401);
});

it('a node without the bundle runs, and says how to build it', async () => {
  const node = await startNode();
  jest
    .spyOn(fs.promises, 'readFile')
    .mockRejectedValueOnce(Object.assign(new Error('Missing'), { code: 'ENOENT' }));
  const { status, body } = await node.get('/');
  expect([status, body.TechnicalMessage]).toEqual([404, expect.stringContaining('npm run build')]);
  expect((await node.get('/')).status).toBe(200);
});

it('a Nest host that serves the API serves the console under the same path', async () => {
  const host = await startHost({
    imports: [
      PerdureModule.forRoot({ store: `sqlite:${temporaryDirectory()}/events.db`, api: { apiKey: 'secret' } }),
    ],
  });
  expect((await host.get('/perdure/')).text).toContain('console/main.js');
  expect((await host.get('/perdure/console/main.js')).headers['content-type']).toContain('javascript');
});
