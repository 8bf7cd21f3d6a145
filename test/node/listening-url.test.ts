import os from 'node:os';
import { workflow } from 'perdure';
import { reachableAuthority } from '../../src/node/listening-url';
import { startNode } from '../support/test-node';

it('names the machine where a listener takes every address', () => {
  expect(['0.0.0.0', '::', '::1'].map((address) => reachableAuthority({ address, port: 80 }))).toEqual([
    `${os.hostname()}:80`,
    `${os.hostname()}:80`,
    '[::1]:80',
  ]);
});

it.each([undefined, 'https://jobs.test/a'])(
  'a server with the public URL %s makes callback URLs',
  async (publicUrl) => {
    const node = await startNode([workflow('asking', (ctx) => ctx.callback('answer').url)], { publicUrl });
    await node.start('asking', 'a');
    expect(await node.output('a')).toContain(`${publicUrl ?? node.url}/api/v1/callbacks/a?code=`);
  },
);
