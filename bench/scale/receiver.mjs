import { once } from 'node:events';
import http from 'node:http';
import { HOST } from '../lib/sandbox.mjs';

/** A target for webhooks, for as long as `work` runs. Calls to `/held` get no answer until `release`. */
export async function withReceiver(work) {
  let held = [];
  const receiver = {
    /** By path and query. */
    arrivalsMs: new Map(),
    answeredCount: 0,
    heldCount: 0,
    release() {
      for (const response of held) response.end();
      held = undefined;
    },
  };
  const server = http.createServer((request, response) => {
    const { url } = request.resume();
    receiver.arrivalsMs.set(url, [...(receiver.arrivalsMs.get(url) ?? []), Date.now()]);
    if (held && url.startsWith('/held')) return void (receiver.heldCount = held.push(response));
    receiver.answeredCount += 1;
    response.end();
  });
  await once(server.listen({ port: 0, host: HOST, backlog: 4096 }), 'listening');
  receiver.url = `http://${HOST}:${server.address().port}`;
  try {
    return await work(receiver);
  } finally {
    server.close().closeAllConnections();
  }
}
