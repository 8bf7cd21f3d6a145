import path from 'node:path';
import { BENCH_DIRECTORY, freePorts, HOST, untilOk } from '../lib/sandbox.mjs';

export const perdure = {
  key: 'perdure',
  label: 'Perdure, SQLite',
  async start(sandbox) {
    const [port] = await freePorts(1);
    const main = path.join(BENCH_DIRECTORY, '../dist/cli/main.js');
    const workflows = path.join(import.meta.dirname, 'perdure-workflow.mjs');
    sandbox.spawn(process.execPath, [main, 'serve', '--port', port, '--workflows', workflows]);
    await untilOk(`http://${HOST}:${port}/api/v1/ServiceMetas/Health`);
    return { port, pathFor: (id) => `/api/v1/workflows/bench/instances?id=${id}&wait=60` };
  },
};
