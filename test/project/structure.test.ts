import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { Linter } from 'eslint';
import rule from '../../scripts/import-direction';
import { ROOT } from '../support/perdure-process';

it.each([
  ['engine/a.ts', '../store/b', true],
  ['features/timers/cron/a.ts', '../b', true],
  ['domain/a.ts', '../engine/b', false],
  ['sdk/a.ts', '../store/b', false],
  ['api/a.ts', '../features/timers/b', false],
  ['features/timers/a.ts', '../health/b', false],
  ['domain/a.ts', '@nestjs/common', false],
  ['index.ts', './store/b', false],
  ['console/a.ts', '../domain/b', true],
  ['console/a.ts', '../engine/b', false],
  ['console/a.ts', 'node:fs', false],
  ['features/console/a.ts', '../../console/b', false],
  ['utils/a.ts', 'node:fs', false],
])('the import rule, for %s importing %s, allows: %s', (file, specifier, isAllowed) => {
  const config = {
    files: ['**/*.ts'],
    plugins: { own: { rules: { rule } } },
    rules: { 'own/rule': 'error' },
  };
  const messages = new Linter({ cwd: ROOT }).verify(
    `import '${specifier}';`,
    [config],
    path.join(ROOT, 'src', file),
  );
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(isAllowed ? [] : ['own/rule']);
});

it('exports little, to CommonJS and ES modules alike, and loads no other package', () => {
  const script = `import('perdure').then((esm) => console.log(JSON.stringify([
    Object.keys(require('perdure')).sort(),
    typeof esm.workflow,
    Object.keys(require.cache).filter((file) => !file.startsWith(process.cwd() + '/dist/')),
  ])))`;
  const printed = execFileSync(process.execPath, ['-e', script], { cwd: ROOT, encoding: 'utf8' });
  expect(JSON.parse(printed)).toEqual([
    [
      'CanceledError',
      'HttpError',
      'PerdureClient',
      'PerdureError',
      'ServiceError',
      'TimeoutError',
      'alertHook',
      'entity',
      'eventBus',
      'field',
      'flow',
      'flowContext',
      'graph',
      'machine',
      'workflow',
    ],
    'function',
    [],
  ]);
});
