// npm run limits -- [--heap-megabytes N] [TRIAL]...: tries each stated limit on a fresh server whose heap is capped.
import path from 'node:path';
import { parseArgs } from 'node:util';
import { inSandbox } from './lib/sandbox.mjs';
import { ServerProcess } from './lib/server-process.mjs';
import { expectEcho, start } from './limits/requests.mjs';
import { TRIALS } from './limits/trials.mjs';

const WORKFLOWS = path.join(import.meta.dirname, 'limits/workflows.mjs');

const { values: flags, positionals } = parseArgs({
  options: { 'heap-megabytes': { type: 'string', default: '512' } },
  allowPositionals: true,
});
if (positionals.some((name) => !Object.hasOwn(TRIALS, name))) {
  console.error(`The trials are: ${Object.keys(TRIALS).join(', ')}.`);
  process.exit(2);
}

for (const name of positionals.length > 0 ? positionals : Object.keys(TRIALS))
  console.log(`${name}: ${await inSandbox('limits', (sandbox) => run(TRIALS[name], sandbox))}`);

async function run(trial, sandbox) {
  const nodeArgs = [`--max-old-space-size=${flags['heap-megabytes']}`];
  const server = new ServerProcess(sandbox, { args: ['--workflows', WORKFLOWS], nodeArgs });
  await server.start();
  const startMs = performance.now();
  try {
    await trial(server);
    expectEcho(await start(server, 'echo', 'afterwards', '1', 60), '1');
    await server.untilHealthy();
    const seconds = Math.round((performance.now() - startMs) / 1000);
    return `passed in ${seconds} s, with at most ${Math.round(server.peakMegabytes)} MB resident`;
  } catch (error) {
    process.exitCode = 1;
    const isUp = await server.send('GET', '/api/v1/ServiceMetas').then(Boolean, () => false);
    return `FAILED, and the server is ${isUp ? 'up' : 'gone'}. ${error.message} ${error.cause?.code ?? ''}`;
  }
}
