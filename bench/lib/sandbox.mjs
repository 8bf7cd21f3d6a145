import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const HOST = '127.0.0.1';
export const BENCH_DIRECTORY = path.resolve(import.meta.dirname, '..');

/** A scratch directory and the processes started in it. Only those are ever signalled. */
export class Sandbox {
  #children = [];

  constructor(name) {
    // Not the system's temporary directory, which is often in memory, where a sync is free.
    const parent = path.join(BENCH_DIRECTORY, 'data');
    fs.mkdirSync(parent, { recursive: true });
    this.directory = fs.mkdtempSync(path.join(parent, `${name}-`));
  }

  spawn(command, args, env = {}) {
    const options = {
      cwd: this.directory,
      env: { PATH: process.env.PATH, NODE_ENV: 'production', DO_NOT_TRACK: '1', ...env },
      stdio: ['ignore', 'ignore', process.env.BENCH_LOGS ? 'inherit' : 'ignore'],
    };
    this.#children.push(spawn(command, args, options));
    return this.#children.at(-1);
  }

  signal(pid, name) {
    this.#children.find((child) => child.pid === pid).kill(name);
  }

  /** `VmHWM` gives the peak. Undefined where there is no /proc. */
  residentMegabytes(field = 'VmRSS') {
    if (!fs.existsSync('/proc/self/status')) return undefined;
    const kilobytes = this.#children.map(
      ({ pid }) =>
        new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1],
    );
    return kilobytes.reduce((sum, size) => sum + Number(size), 0) / 1024;
  }

  async close() {
    for (const child of this.#children.toReversed()) {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    }
    fs.rmSync(this.directory, { recursive: true, force: true });
  }
}

/** It is closed afterwards, also on Ctrl-C. */
export async function inSandbox(name, work) {
  const sandbox = new Sandbox(name);
  const abandon = () => void sandbox.close().then(() => process.exit(1));
  process.once('SIGINT', abandon).once('SIGTERM', abandon);
  try {
    return await work(sandbox);
  } finally {
    process.off('SIGINT', abandon).off('SIGTERM', abandon);
    await sandbox.close();
  }
}

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Asks until the answer is 2xx, for at most 30 seconds. */
export async function untilOk(url, init) {
  const deadline = Date.now() + 30_000;
  for (;;) {
    const failure = await fetch(url, init).then(
      async (reply) => (reply.ok ? undefined : `${reply.status} ${await reply.text()}`),
      (error) => error.message,
    );
    if (!failure) return;
    if (Date.now() > deadline) throw new Error(`${url}: ${failure}`);
    await sleep(50);
  }
}
