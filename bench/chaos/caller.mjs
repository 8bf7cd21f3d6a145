import assert from 'node:assert/strict';
import { until } from '../lib/server-process.mjs';

/** Behaves as the docs ask: it repeats a request, under one key, until that is acknowledged, and never afterwards. */
export class Caller {
  unansweredCount = 0;
  refusedCount = 0;
  isAbandoned = false;

  constructor(server) {
    this.server = server;
  }

  /** Resolves to the first reply that is not "try again". */
  insist(method, route, json, key) {
    return until(`an answer to ${method} ${route}`, async () => {
      assert(!this.isAbandoned, 'The run has been abandoned.');
      const headers = key === undefined ? {} : { 'Idempotency-Key': key };
      const reply = await this.server.send(method, route, JSON.stringify(json), headers).catch((error) => {
        this.unansweredCount += Number(error.cause?.code !== 'ECONNREFUSED');
      });
      if (reply?.body?.Type !== 'Xlent.Fulcrum.TryAgain') return reply;
      this.refusedCount += 1;
    });
  }

  async accepted(method, route, json, key) {
    const { status, text, body } = await this.insist(method, route, json, key);
    assert(status < 300, `${method} ${route} got ${status} ${text}`);
    return body;
  }

  async outputOf(id) {
    const route = `/api/v1/instances/${encodeURIComponent(id)}`;
    const { status, output, error } = await until(`${id} to end`, async () => {
      const instance = await this.accepted('GET', route);
      return !['Pending', 'Running'].includes(instance.status) && instance;
    });
    assert.equal(status, 'Completed', `${id} is ${status}: ${JSON.stringify(error)}`);
    return output;
  }
}
