import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BENCH_DIRECTORY, freePorts, HOST } from './sandbox.mjs';

export const MAIN = path.join(BENCH_DIRECTORY, '../dist/cli/main.js');
const PATIENCE_MS = 180_000;
const HEALTH_ERROR = 2;

/** Resolves to what `read` gives, once that is truthy. */
export async function until(what, read) {
  for (const endMs = Date.now() + PATIENCE_MS; Date.now() < endMs; await sleep(50)) {
    const value = await read();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

/** `perdure serve` in a sandbox. It keeps its port and its store from one start to the next. */
export class ServerProcess {
  #child;

  constructor(sandbox, { args = [], nodeArgs = [] }) {
    Object.assign(this, { sandbox, args, nodeArgs });
  }

  get pid() {
    return this.#child.pid;
  }

  get isRunning() {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  /** NaN where there is no /proc. */
  get peakMegabytes() {
    const file = `/proc/${this.pid}/status`;
    return fs.existsSync(file) ? /^VmHWM:\s+(\d+)/m.exec(fs.readFileSync(file, 'utf8'))?.[1] / 1024 : NaN;
  }

  async launch() {
    this.port ??= (await freePorts(1))[0];
    const args = [...this.nodeArgs, MAIN, 'serve', '--port', this.port, ...this.args];
    this.#child = this.sandbox.spawn(process.execPath, args);
  }

  async start() {
    await this.launch();
    await this.untilHealthy();
  }

  untilHealthy() {
    return until('a healthy server', async () => {
      this.assertRunning();
      const reply = await this.send('GET', '/api/v1/ServiceMetas/Health').catch(() => undefined);
      return reply?.body?.Status < HEALTH_ERROR;
    });
  }

  assertRunning() {
    const { exitCode, signalCode } = this.#child;
    if (!this.isRunning) throw new Error(`The server ended by itself, with ${exitCode ?? signalCode}.`);
  }

  async kill() {
    this.assertRunning();
    this.#child.kill('SIGKILL');
    await once(this.#child, 'exit');
  }

  /** `body` is sent as it is. The reply's is parsed if it is JSON. */
  async send(method, route, body, headers) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const url = `http://${HOST}:${this.port}${route}`;
    const reply = await fetch(url, { method, body, headers, signal, duplex: 'half' });
    const text = await reply.text();
    const isJson = text !== '' && /json/.test(reply.headers.get('content-type'));
    return { status: reply.status, text, body: isJson ? JSON.parse(text) : undefined };
  }
}
