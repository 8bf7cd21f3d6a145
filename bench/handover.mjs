// npm run bench:handover: how long a running step takes to start again on another node, on PostgreSQL.
import { once } from 'node:events';
import http from 'node:http';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PostgresServer } from '../test/support/postgres-server.js';
import { startPerdure } from './engines/perdure.mjs';
import { HOST, Sandbox, untilOk } from './lib/sandbox.mjs';

const ROUNDS = 4;
const WORKFLOWS = path.join(import.meta.dirname, 'engines/handover-workflow.mjs');

const postgres = await PostgresServer.create();
const receiver = http.createServer().listen(0, HOST);
try {
  const table = {};
  for (const signal of ['SIGKILL', 'SIGSTOP', 'SIGTERM']) {
    const seconds = [];
    for (let round = 0; round < ROUNDS; round++) seconds.push(await measure(signal, round));
    table[signal] = { 'least s': Math.min(...seconds), 'most s': Math.max(...seconds) };
  }
  console.table(table);
} finally {
  receiver.closeAllConnections();
  receiver.close();
  await postgres.destroy();
}

async function measure(signal, round) {
  const sandbox = new Sandbox('handover');
  const nextCall = async () => (await once(receiver, 'request', { signal: AbortSignal.timeout(60_000) }))[0];
  try {
    const store = `${postgres.url}?schema=${signal.toLowerCase()}${round}`;
    const args = ['--store', store, '--workflows', WORKFLOWS, '--drain-seconds', '0'];
    const [port] = await Promise.all([startPerdure(sandbox, args), startPerdure(sandbox, args)]);
    const first = nextCall();
    const body = JSON.stringify(`http://${HOST}:${receiver.address().port}`);
    await untilOk(`http://${HOST}:${port}/api/v1/workflows/held/instances`, { method: 'POST', body });
    const pid = Number((await first).url.slice(1));
    // Each round strikes at another point between two heartbeats.
    await sleep(round * 500);
    const startMs = performance.now();
    sandbox.signal(pid, signal);
    await nextCall();
    return Number(((performance.now() - startMs) / 1000).toFixed(2));
  } finally {
    await sandbox.close();
  }
}
