// npm run bench:events: how fast a burst of business events is taken and delivered, and what a priority is worth.
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPerdure } from './engines/perdure.mjs';
import { HOST, Sandbox, untilOk } from './lib/sandbox.mjs';

const EVENTS = 2000;
const PUBLISHERS = 20;
const PATIENCE_MS = 300_000;

const table = {};
for (const hangingCount of [0, 3]) table[`${hangingCount} hanging`] = await measure(hangingCount);
console.table(table);

async function measure(hangingCount) {
  const sandbox = new Sandbox('events');
  const delaysMs = { '/urgent': [], '/plain': [] };
  const receiver = http.createServer(async (request, response) => {
    if (!delaysMs[request.url]) return;
    const { MetaData } = JSON.parse(Buffer.concat(await request.toArray()));
    delaysMs[request.url].push(Date.now() - Date.parse(MetaData.PublishedAt));
    response.end();
  });
  try {
    await once(receiver.listen(0, HOST), 'listening');
    const api = `http://${HOST}:${await startPerdure(sandbox, [])}/api/v1/BusinessEvents`;
    const body = JSON.stringify(configurationFor(receiver.address().port, hangingCount));
    await untilOk(`${api}/Configuration`, { method: 'PUT', body });
    const publishShare = async () => {
      for (let count = 0; count < EVENTS / PUBLISHERS; count++)
        await untilOk(`${api}/Publications/Order/Placed/1/0`, { method: 'POST', body: '{"Total": 7}' });
    };
    const startMs = Date.now();
    await Promise.all(Array.from({ length: PUBLISHERS }, publishShare));
    const acceptedMs = Date.now();
    while (Object.values(delaysMs).some(({ length }) => length < EVENTS)) {
      if (Date.now() - startMs > PATIENCE_MS) throw new Error('Not every event was delivered.');
      await sleep(20);
    }
    const medianOf = (values) => values.sort((a, b) => a - b)[values.length >> 1];
    return {
      'accepted/s': Math.round((EVENTS * 1000) / (acceptedMs - startMs)),
      'delivered/s': Math.round((2 * EVENTS * 1000) / (Date.now() - startMs)),
      'median ms, priority 1': medianOf(delaysMs['/urgent']),
      'median ms, no priority': medianOf(delaysMs['/plain']),
    };
  } finally {
    await sandbox.close();
    receiver.closeAllConnections();
    receiver.close();
  }
}

function configurationFor(port, hangingCount) {
  const names = ['plain', 'urgent', ...Array.from({ length: hangingCount }, (_, index) => `hanging${index}`)];
  const subscriptions = names.map((client) => ({
    client,
    url: `http://${HOST}:${port}/${client}`,
    priority: client === 'plain' ? undefined : 1,
  }));
  const version = { entity: 'Order', event: 'Placed', major: 1, minor: 0 };
  return {
    clients: ['shop', ...names].map((name) => ({ name })),
    events: [{ ...version, contract: { Total: 'int' }, publishers: ['shop'], subscriptions }],
  };
}
