// One trial for each limit of docs/operations.md, at its default: first just inside it, and then far beyond.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { HOST } from '../lib/sandbox.mjs';
import {
  ended,
  expectAbsent,
  expectEcho,
  expectStatus,
  forEachNumber,
  MEBIBYTE,
  start,
  streamOf,
  upsert,
} from './requests.mjs';

const PAYLOAD_BYTES = 2 * MEBIBYTE;
const DEFINITION_BYTES = 16 * MEBIBYTE;
const BACKLOG = 20_000;
const CLIENTS = 32;

const LARGEST_TEXT = JSON.stringify('x'.repeat(PAYLOAD_BYTES - 2));
/** The JSON that takes most heap for its size. */
const LARGEST_LIST = JSON.stringify(Array(Math.floor((PAYLOAD_BYTES - 1) / 3)).fill({}));

const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);
const graphOf = (WorkflowName, length, fields) =>
  JSON.stringify({
    WorkflowName,
    Steps: Array.from({ length }, (_, index) => ({ StepNumber: index + 1, ...fields?.(index + 1) })),
  });

async function keepAndRead(server, count, clients, body) {
  await forEachNumber(0, count, clients, async (number) =>
    expectStatus(await start(server, 'keep', number, body), 202),
  );
  expectStatus(await server.send('GET', '/api/v1/instances'), 200);
  for (const id of [0, count - 1]) {
    expectStatus(await server.send('POST', `/api/v1/instances/${id}/events/go`), 204);
    expectEcho(await server.send('GET', `/api/v1/instances/${id}/result?wait=60`), body);
  }
}

export const TRIALS = {
  async payload(server) {
    for (const body of [LARGEST_TEXT, LARGEST_LIST])
      expectEcho(await start(server, 'echo', 'inside', body, 60), body);
    for (const body of [`${LARGEST_TEXT} `, Buffer.alloc(200 * MEBIBYTE), streamOf(600)])
      expectStatus(await start(server, 'echo', 'beyond', body), 413, /TOO_LARGE/);
    await expectAbsent(server, 'beyond');

    await start(server, 'relay', 'relay');
    const raise = (body) => server.send('POST', '/api/v1/instances/relay/events/go', body);
    expectStatus(await raise(streamOf(600)), 413);
    expectStatus(await raise(LARGEST_TEXT), 204);
    expectEcho(await server.send('GET', '/api/v1/instances/relay/result?wait=60'), LARGEST_TEXT);

    for (const kind of ['output', 'step result', 'custom status']) {
      const produce = (bytes) => start(server, 'produce', 'produced', JSON.stringify({ kind, bytes }), 60);
      expectStatus(await produce(PAYLOAD_BYTES), 200);
      assert.match((await produce(50 * MEBIBYTE)).text, /the limit is 2097152/);
    }
  },

  async definition(server) {
    const url = `http://${HOST}:${server.port}/${'x'.repeat(1600)}`;
    const full = graphOf('large', 9900, () => ({ CalloutUrl: url })).padEnd(DEFINITION_BYTES);
    for (const body of [`${full} `, streamOf(600)])
      expectStatus(await upsert(server, body), 413, /TOO_LARGE/);
    const read = () => server.send('GET', '/microflow/v1/GetWorkflow/large');
    expectStatus(await read(), 404);
    expectStatus(await upsert(server, full), 200);
    assert.equal((await read()).body.Steps.length, 9900);
    expectStatus(await upsert(server, graphOf('padded', 1).padEnd(DEFINITION_BYTES)), 200);
  },

  async nesting(server) {
    expectEcho(await start(server, 'echo', 'inside', nested(100), 60), nested(100));
    for (const levels of [101, PAYLOAD_BYTES / 2])
      expectStatus(await start(server, 'echo', 'beyond', nested(levels)), 400, /100 levels/);
    await expectAbsent(server, 'beyond');
    expectStatus(await upsert(server, nested(DEFINITION_BYTES / 2)), 400, /100 levels/);
  },

  async id(server) {
    const longest = encodeURIComponent('語'.repeat(256));
    expectEcho(await start(server, 'echo', longest, '1', 60), '1');
    assert.equal((await ended(server, longest)).status, 'Completed');
    for (const length of [257, 10_000])
      expectStatus(await start(server, 'echo', 'x'.repeat(length)), 400, /256/);
    const { status, body } = await start(server, 'echo', 'x'.repeat(100_000));
    assert(status >= 400 && status < 500 && body, `A URL of 100 kB got ${status}.`);
  },

  async 'graph steps'(server) {
    const chain = (length) =>
      graphOf('chain', length, (number) => ({ SubSteps: number < length ? [number + 1] : [] }));
    expectStatus(await upsert(server, chain(10_000)), 200);
    const millions = `{"WorkflowName":"chain","Steps":[${'{},'.repeat(5_500_000)}{}]}`;
    for (const body of [chain(10_001), chain(300_000)])
      expectStatus(await upsert(server, body), 400, /limit is 10000/);
    expectStatus(await upsert(server, millions), 400, /limit/);
    expectStatus(await server.send('POST', '/microflow/v1/Start/chain/run'), 202);
    assert.equal((await ended(server, 'run')).output.counts.Succeeded, 10_000);
  },

  async 'run events'(server) {
    await start(server, 'steps', 'inside', '249500');
    const inside = await ended(server, 'inside');
    assert.deepEqual([inside.status, inside.revision], ['Completed', 499_002]);
    await start(server, 'steps', 'beyond', '1000000000');
    const beyond = await ended(server, 'beyond');
    assert.equal(beyond.status, 'Halted');
    assert.match(beyond.error.message, /limit of 500000 events/);
  },

  async backlog(server) {
    const inside = BACKLOG - 2 * CLIENTS;
    await forEachNumber(0, inside, CLIENTS, async (number) =>
      expectStatus(await start(server, 'hang', number), 202),
    );
    let takenCount = inside;
    await forEachNumber(inside, 2 * BACKLOG, CLIENTS, async (number) => {
      const reply = await start(server, 'hang', number);
      if (reply.status === 202) takenCount += 1;
      else expectStatus(reply, 429, /OVERLOADED/);
    });
    assert(Math.abs(takenCount - BACKLOG) <= CLIENTS, `${takenCount} were taken.`);
    await expectAbsent(server, 2 * BACKLOG - 1);
    await forEachNumber(0, 4 * CLIENTS, CLIENTS, async (number) =>
      expectStatus(await server.send('POST', `/api/v1/instances/${number}/terminate`), 204),
    );
  },

  'cached instances': (server) => keepAndRead(server, 20_000, CLIENTS, '1'),
  'cached text': (server) => keepAndRead(server, 300, 2, LARGEST_TEXT),
  'cached objects': (server) => keepAndRead(server, 14, 1, LARGEST_LIST),

  async 'calls to one origin'(server) {
    // It answers nothing until 1,024 calls are open, so the cap must be reached, and any more would be seen.
    const held = [];
    let [openCount, mostOpen] = [0, 0];
    const receiver = http.createServer((request, response) => {
      if (held.push(response) >= 1024)
        setTimeout(() => held.forEach((each) => each.writableEnded || each.end()), 500);
    });
    receiver.on('connection', (socket) => {
      mostOpen = Math.max(mostOpen, ++openCount);
      socket.on('close', () => openCount--);
    });
    await once(receiver.listen({ port: 0, host: HOST, backlog: 4096 }), 'listening');
    try {
      await start(
        server,
        'calls',
        'calls',
        JSON.stringify({ url: `http://${HOST}:${receiver.address().port}`, count: 5000 }),
      );
      assert.deepEqual([(await ended(server, 'calls')).output, mostOpen], [5000, 1024]);
    } finally {
      receiver.closeAllConnections();
      receiver.close();
    }
  },
};
