// DBOS is a library, so it gets the thinnest HTTP front there can be: POST /ID with the input.
import http from 'node:http';
import { DBOS } from '@dbos-inc/dbos-sdk';
import { sumOfSteps } from '../lib/workload.mjs';

const [port, systemDatabaseUrl] = process.argv.slice(2);
const step = (name, work) => DBOS.runStep(work, { name });
const bench = DBOS.registerWorkflow((input) => sumOfSteps(input, step), { name: 'bench' });
DBOS.setConfig({ name: 'bench', systemDatabaseUrl, enableOTLP: false, logLevel: 'warn' });
await DBOS.launch();

const server = http.createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
  if (request.method === 'GET') return response.end();
  let body = '';
  request.on('data', (chunk) => (body += chunk));
  request.on('end', () =>
    DBOS.withNextWorkflowID(request.url.slice(1), () => bench(JSON.parse(body))).then(
      (sum) => response.end(String(sum)),
      (error) => response.writeHead(500).end(error.message),
    ),
  );
});
server.listen(Number(port), '127.0.0.1');
