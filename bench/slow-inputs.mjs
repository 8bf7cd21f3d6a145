// npm run slow-inputs: times our parsers on the worst inputs that we know of, each as large as its limit allows.
// A case runs in a thread of its own, so that one that would take hours is ended and reported.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { CASES } from './slow-inputs/cases.mjs';

const PATIENCE_MS = 10_000;
const HEAP_MEGABYTES = 1024;

if (isMainThread) {
  const table = {};
  for (const name of Object.keys(CASES).filter((each) => each.includes(process.argv[2] ?? '')))
    table[name] = await measure(name).catch(({ message }) => ((process.exitCode = 1), { outcome: message }));
  console.table(table);
} else {
  const parse = CASES[workerData]();
  const startMs = performance.now();
  let outcome = 'a result';
  try {
    parse();
  } catch (error) {
    if (!/^(Refusal|CronSyntaxError)$/.test(error.name) && !error.message.startsWith('It ')) throw error;
    outcome = 'a refusal';
  }
  parentPort.postMessage({ outcome, ms: Math.round(performance.now() - startMs) });
}

async function measure(name) {
  const resourceLimits = { maxOldGenerationSizeMb: HEAP_MEGABYTES };
  const worker = new Worker(import.meta.filename, { workerData: name, resourceLimits });
  try {
    return (await once(worker, 'message', { signal: AbortSignal.timeout(PATIENCE_MS) }))[0];
  } finally {
    await worker.terminate();
  }
}
