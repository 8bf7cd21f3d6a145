// What the trials send, and what they demand of the replies.
import assert from 'node:assert/strict';
import { until } from '../lib/server-process.mjs';

export const MEBIBYTE = 1024 * 1024;

export const start = (server, workflow, id, body, waitSeconds = 0) =>
  server.send('POST', `/api/v1/workflows/${workflow}/instances?id=${id}&wait=${waitSeconds}`, body);

export const upsert = (server, body) => server.send('POST', '/microflow/v1/UpsertWorkflow', body);

export function expectStatus({ status, text }, expected, pattern = /^/) {
  assert(
    status === expected && pattern.test(text),
    `Expected ${expected} ${pattern}, not ${status} ${text.slice(0, 300)}`,
  );
}

export function expectEcho(reply, text) {
  expectStatus(reply, 200);
  assert(reply.text === text, 'The output is not the input.');
}

export async function expectAbsent(server, id) {
  expectStatus(await server.send('GET', `/api/v1/instances/${id}`), 400, /INSTANCE_NOT_FOUND/);
}

/** Resolves to the instance once it has finished or halted. */
export function ended(server, id) {
  return until(`${id} to end`, async () => {
    await server.send('GET', `/api/v1/instances/${id}/result?wait=60`);
    const { body } = await server.send('GET', `/api/v1/instances/${id}`);
    return body.status !== 'Running' && body;
  });
}

/** With no declared length, so that the server has to count. */
export async function* streamOf(mebibytes) {
  const chunk = Buffer.alloc(MEBIBYTE, ' ');
  for (let count = 0; count < mebibytes; count++) yield chunk;
}

export async function forEachNumber(from, to, clients, work) {
  let next = from;
  const client = async () => {
    while (next < to) await work(next++);
  };
  await Promise.all(Array.from({ length: clients }, client));
}
