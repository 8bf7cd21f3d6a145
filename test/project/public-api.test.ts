// A program written against one release must work in every later one. public-api/ lists what it may rely on.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import { temporaryDirectory } from '../support/cleanup';
import { ROOT } from '../support/perdure-process';

const ADVICE = `The public API is not what public-api/ says.
- What is removed, narrowed or newly required breaks programs that use a release. Put it back, and add beside it.
- What is added is promised for good. If users need it, run "npm run public-api" and commit the result.`;

expect.extend({
  toBePromised(actual) {
    const promised = readReport(path.join(ROOT, 'public-api'));
    const style = { aAnnotation: 'Promised', bAnnotation: 'Built', expand: false, contextLines: 2 };
    const differences = Object.keys({ ...promised, ...actual })
      .filter((name) => promised[name] !== actual[name])
      .map((name) => `${name}\n${this.utils.diff(promised[name] ?? '', actual[name] ?? '', style)}`);
    return { pass: differences.length === 0, message: () => [ADVICE, ...differences].join('\n\n') };
  },
});

function readReport(directory) {
  const textOf = (name) => fs.readFileSync(path.join(directory, name), 'utf8').replaceAll('\r\n', '\n');
  return Object.fromEntries(fs.readdirSync(directory).map((name) => [name, textOf(name)]));
}

async function reportOf(root) {
  const directory = temporaryDirectory();
  await promisify(execFile)(process.execPath, [
    path.join(ROOT, 'scripts/public-api/main.js'),
    directory,
    root,
  ]);
  return readReport(directory);
}

it('the built package has the public API that is promised', async () => {
  expect(await reportOf(ROOT)).toBePromised();
});

it('no public type is `any`, or is typed by the insides of the engine', () => {
  const lines = readReport(path.join(ROOT, 'public-api'))['types.txt'].split('\n');
  expect(lines.filter((line) => /\bany\b/.test(line))).toEqual([]);
  // Each of these once came in through a constructor or an indexed type, with all that it names.
  expect(lines.filter((line) => /\b(PendingAction|HostedNode|Gateway|Clock)\b/.test(line))).toEqual([]);
});

/** A file of the build, a text in it, what replaces that, and the line that must then be missed. */
const BREAKS = [
  ['index.d.ts', 'type WorkflowOptions', '', 'WorkflowOptions'],
  [
    'nest/index.js',
    /^Object.defineProperty\(exports, "Workflow".*|exports.Workflow = /gm,
    '',
    'value Workflow from',
  ],
  [
    'sdk/context.d.ts',
    'sleep(until: Duration | Date)',
    'sleep(until: Date)',
    'sleep(until: Duration | Date)',
  ],
  ['sdk/http.d.ts', 'readonly url: string | URL', 'readonly url: URL', 'readonly url: string | URL'],
  ['cli/serve-command.js', '--public-url <', '--own-url <', 'perdure serve --public-url'],
  ['cli/options.js', 'PERDURE_${commandName', 'DURE_${commandName', 'perdure start --id <id>'],
  ['node/defaults.js', '7071', '7072', 'perdure serve --port'],
  ['features/timers/cron.controller.js', /^ *\(0, common_1.Get\).*/m, '', '/api/v1/cron GET'],
  ['http/error-body.js', 'ON_HOLD:', 'PAUSED:', 'ON_HOLD'],
  ['api/grpc/grpc-server.js', /^ *hello: .*/m, '', '/TaskHubSidecarService/Hello'],
  ['features/metrics/metrics.js', "'backlog'", "'queue'", 'perdure_backlog'],
];

it('a build that breaks the promise in every way is told of each break, and what to do', async () => {
  const root = temporaryDirectory();
  for (const name of ['dist', 'package.json'])
    fs.cpSync(path.join(ROOT, name), path.join(root, name), { recursive: true });
  for (const name of ['node_modules', 'event-schemas'])
    fs.symlinkSync(path.join(ROOT, name), path.join(root, name), 'junction');
  for (const [name, text, replacement] of BREAKS) {
    const file = path.join(root, 'dist', name);
    fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(text, replacement));
  }
  const message = await expect(reportOf(root))
    .resolves.toBePromised()
    .catch((error) => stripVTControlCharacters(error.message));

  expect(message).toContain('npm run public-api');
  const missed = message.split('\n').map((line) => /^- +(.*)/.exec(line)?.[1] ?? '');
  const unnoticed = BREAKS.filter(([, , , lost]) => !missed.some((line) => line.startsWith(lost)));
  expect(unnoticed).toEqual([]);
});
