import { once } from 'node:events';
import http from 'node:http';
import { afterTest } from './cleanup';
import { eventually } from './eventually';

/**
 * A real HTTP server on loopback that records its calls. `respond(call, response)` returns a status or
 * `{status, headers, body}`; if it returns nothing, the reply is left to it, or left hanging.
 */
export async function startReceiver(respond = () => 200, clock?) {
  const calls = [];
  const server = http.createServer(async (request, response) => {
    const chunks = [];
    for await (const chunk of request) chunks.push(chunk);
    const { method, url: path, headers } = request;
    const call = {
      method,
      path,
      headers,
      body: Buffer.concat(chunks).toString(),
      atMs: clock?.nowMs(),
      port: request.socket.remotePort,
    };
    call.number = calls.push(call);
    const answer = await respond(call, response);
    if (answer === undefined) return;
    const {
      status = 200,
      headers: replyHeaders,
      body,
    } = typeof answer === 'number' ? { status: answer } : answer;
    const isRaw = body === undefined || typeof body === 'string' || Buffer.isBuffer(body);
    response.writeHead(status, { ...(!isRaw && { 'content-type': 'application/json' }), ...replyHeaders });
    response.end(isRaw ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    server.closeAllConnections();
    server.close();
  });
  const { port } = server.address();
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    calls,
    to: (path) => calls.filter((call) => call.path === path),
    called: (count) => eventually(() => calls.length >= count, `${count} calls`),
  };
}
