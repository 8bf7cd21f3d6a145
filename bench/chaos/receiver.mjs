import { once } from 'node:events';
import http from 'node:http';
import { HOST } from '../lib/sandbox.mjs';

/** Long enough for faults to fall in the middle of calls. */
const REPLY_DELAY_MS = 20;

/** Notes the key of each call, by path. A delivery counts under its event's `Job`, with its `MessageId` as the key. */
export class Receiver {
  callCount = 0;
  repeatCount = 0;
  #keysByPath = new Map();
  #server = http.createServer((request, response) => {
    request.toArray().then(
      (chunks) => {
        this.#note(request, String(Buffer.concat(chunks)));
        setTimeout(() => response.end('ok'), REPLY_DELAY_MS);
      },
      () => response.destroy(),
    );
  });

  async listen() {
    await once(this.#server.listen(0, HOST), 'listening');
    this.url = `http://${HOST}:${this.#server.address().port}`;
    return this;
  }

  keysAt(path) {
    return [...(this.#keysByPath.get(path) ?? [])];
  }

  close() {
    this.#server.closeAllConnections();
    this.#server.close();
  }

  #note({ url, headers }, text) {
    const event = url.startsWith('/subscribers/') ? JSON.parse(text) : undefined;
    const path = event ? `${url}/${event.Job}` : url;
    const key = event ? event.MetaData.MessageId : headers['idempotency-key'];
    const keys = this.#keysByPath.get(path) ?? new Set();
    this.callCount += 1;
    this.repeatCount += Number(keys.has(key));
    this.#keysByPath.set(path, keys.add(key));
  }
}
