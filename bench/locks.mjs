// npm run bench:locks: how the time to queue for one lock, and to pass it down the queue, grows with the waiters.
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPerdure } from './engines/perdure.mjs';
import { HOST, Sandbox, untilOk } from './lib/sandbox.mjs';

const WORKFLOWS = path.join(import.meta.dirname, 'engines/lock-workflows.mjs');
const CLIENTS = 20;
const PATIENCE_MS = 300_000;

const table = {};
for (const shape of ['instances', 'branches of one instance'])
  for (const count of [1000, 10_000]) table[`${count} ${shape}`] = await measure(shape, count);
console.table(table);

async function measure(shape, count) {
  const sandbox = new Sandbox('locks');
  try {
    const api = `http://${HOST}:${await startPerdure(sandbox, ['--workflows', WORKFLOWS])}/api/v1`;
    const post = (route, body) => untilOk(`${api}/${route}`, { method: 'POST', body });
    const untilLock = async (heldCount, waitingCount) => {
      for (const endMs = Date.now() + PATIENCE_MS; Date.now() < endMs; await sleep(50)) {
        const lock = await (await fetch(`${api}/locks/bench`)).json();
        if (lock.heldCount === heldCount && lock.waitingCount === waitingCount) return performance.now();
      }
      throw new Error(`The lock never came to ${heldCount} held and ${waitingCount} waiting.`);
    };
    const startWaiters = async () => {
      for (let started = 0; started < count / CLIENTS; started++) await post('workflows/waiter/instances');
    };
    await post('workflows/holder/instances?id=holder');
    const startMs = await untilLock(1, 0);
    if (shape === 'instances') await Promise.all(Array.from({ length: CLIENTS }, startWaiters));
    else await post('workflows/branches/instances', String(count));
    const queuedMs = await untilLock(1, count);
    await post('instances/holder/events/release');
    const drainedMs = await untilLock(0, 0);
    const seconds = (ms) => Number((ms / 1000).toFixed(2));
    return { 'queueing s': seconds(queuedMs - startMs), 'passing s': seconds(drainedMs - queuedMs) };
  } finally {
    await sandbox.close();
  }
}
