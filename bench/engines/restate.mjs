import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { BENCH_DIRECTORY, freePorts, HOST, untilOk } from '../lib/sandbox.mjs';

const PEERS = path.join(BENCH_DIRECTORY, 'peers');

export const restate = {
  key: 'restate',
  label: 'Restate 1.8.1, one partition',
  isPeer: true,
  assertRunnable: serviceNode,
  async start(sandbox) {
    if (Object.keys(os.networkInterfaces()).some((name) => name !== 'lo')) {
      throw new Error('Restate may only be started in a network namespace that has loopback alone.');
    }
    const [fabric, admin, ingress, service] = await freePorts(4);
    fs.writeFileSync(
      path.join(sandbox.directory, 'restate.toml'),
      configuration(sandbox, { fabric, admin, ingress }),
    );
    sandbox.spawn(`${PEERS}/node_modules/@restatedev/restate-server-linux-x64/bin/restate-server`, [
      '--no-logo',
      '-c',
      'restate.toml',
    ]);
    sandbox.spawn(serviceNode(), [`${PEERS}/restate-service.mjs`, service], { RESTATE_LOGGING: 'WARN' });
    await untilOk(`http://${HOST}:${admin}/deployments`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ uri: `http://${HOST}:${service}` }),
    });
    await untilOk(`http://${HOST}:${ingress}/restate/health`);
    return { port: ingress, pathFor: (id) => `/bench/${id}/run` };
  },
};

function serviceNode() {
  if (process.env.RESTATE_NODE) return process.env.RESTATE_NODE;
  if (Number.parseInt(process.versions.node) >= 22) return process.execPath;
  throw new Error("Restate's SDK needs Node 22 or later. Set RESTATE_NODE to the path of one.");
}

function configuration({ directory }, { fabric, admin, ingress }) {
  const listener = (port) =>
    `bind-address = "${HOST}:${port}"\nadvertised-address = "http://${HOST}:${port}/"`;
  return `
node-name = "bench"
base-dir = "${directory}/store"
disable-telemetry = true
log-filter = "error"
listen-mode = "tcp"
bind-ip = "${HOST}"
advertised-host = "${HOST}"
default-num-partitions = 1
${listener(fabric)}

[admin]
disable-web-ui = true
${listener(admin)}

[ingress]
${listener(ingress)}
`;
}
