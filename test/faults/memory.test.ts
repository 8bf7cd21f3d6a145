// What bench/limits.mjs found under a capped heap, in small.
import { execFileSync } from 'node:child_process';
import { workflow } from 'perdure';
import { AggregateRuntime } from '../../src/engine/runtime/aggregate-runtime';
import { parseDefinition } from '../../src/http/input/parse-json';
import { ROOT } from '../support/perdure-process';
import { startNode } from '../support/test-node';

it('reads a definition that is 16 MB of blanks within 128 MB of heap', () => {
  const script = `console.log(require('./dist/http/input/parse-json').parseDefinition('[1,' + ' \\t'.repeat(8e6) + '2]', 9))`;
  const printed = execFileSync(process.execPath, ['--max-old-space-size=128', '-e', script], {
    cwd: ROOT,
    env: {},
  });
  expect(String(printed)).toBe('[ 1, 2 ]\n');
});

it('leaves long runs of blanks alone in strings and comments, and counts them in a column', () => {
  const blanks = ' '.repeat(70_000);
  const text = `// "${blanks}\n[/*/ ${blanks}" */${blanks}"\\"${blanks}", "\\\\",${blanks}"${blanks}"]`;
  expect(parseDefinition(text, 9)).toEqual([`"${blanks}`, '\\', blanks]);
  expect(() => parseDefinition(`[${blanks}x]`, 9)).toThrow('line 1, column 70002');
});

it('bounds its cache and its pages by what JSON takes once it is parsed', async () => {
  const node = await startNode([workflow('keep', (ctx) => ctx.waitForEvent('go'))]);
  const ids = ['a', 'b', 'c', 'd', 'e'];
  // Weighed as that many objects are, at over 20 MB, but far quicker to send.
  for (const id of ids) await node.start('keep', id, '{}'.repeat(400_000));
  await node.settle();
  const { cache } = node.provider(AggregateRuntime);
  expect(ids.filter((id) => cache.peek(`instance-${id}`))).toEqual(['c', 'd', 'e']);
  const { items, cursor } = (await node.get('/api/v1/instances')).body;
  expect([items.length, cursor]).toEqual([1, expect.any(String)]);
});
