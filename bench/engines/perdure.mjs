import path from 'node:path';
import { BENCH_DIRECTORY, freePorts, HOST, untilOk } from '../lib/sandbox.mjs';

/** Resolves to its port once it is ready. */
export async function startPerdure(sandbox, args) {
  const [port] = await freePorts(1);
  sandbox.spawn(process.execPath, [
    path.join(BENCH_DIRECTORY, '../dist/cli/main.js'),
    'serve',
    '--port',
    port,
    ...args,
  ]);
  await untilOk(`http://${HOST}:${port}/api/v1/ServiceMetas/Health`);
  return port;
}

async function start(sandbox, databaseUrl) {
  const workflows = ['--workflows', path.join(import.meta.dirname, 'perdure-workflow.mjs')];
  const port = await startPerdure(sandbox, [...workflows, ...(databaseUrl ? ['--store', databaseUrl] : [])]);
  return { port, pathFor: (id) => `/api/v1/workflows/bench/instances?id=${id}&wait=60` };
}

export const perdure = { key: 'perdure', label: 'Perdure, SQLite', start };

export const perdureOnPostgres = {
  key: 'perdure-postgres',
  label: 'Perdure, PostgreSQL',
  needsPostgres: true,
  start,
};
