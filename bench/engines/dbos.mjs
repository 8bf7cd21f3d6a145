import path from 'node:path';
import { BENCH_DIRECTORY, freePorts, HOST, untilOk } from '../lib/sandbox.mjs';

export const dbos = {
  key: 'dbos',
  label: 'DBOS 5.3.0',
  isPeer: true,
  needsPostgres: true,
  async start(sandbox, databaseUrl) {
    const [port] = await freePorts(1);
    sandbox.spawn(process.execPath, [
      path.join(BENCH_DIRECTORY, 'peers/dbos-service.mjs'),
      port,
      `${databaseUrl}?sslmode=disable`,
    ]);
    await untilOk(`http://${HOST}:${port}/`);
    return { port, pathFor: (id) => `/${id}` };
  },
};
