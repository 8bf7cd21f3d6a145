// npm run bench:graphs -- [--rounds N]: how the time and memory of a graph's run grow with its steps.
import { once } from 'node:events';
import http from 'node:http';
import { parseArgs } from 'node:util';
import { startPerdure } from './engines/perdure.mjs';
import { median } from './lib/driver.mjs';
import { HOST, Sandbox } from './lib/sandbox.mjs';

const SIZES = [1000, 10_000];
const GROWTH_MAX = 12;
const WAITS_MAX = 5;

const CHILDREN_BY_SHAPE = {
  chain: (number, size) => (number < size ? [number + 1] : []),
  // One root, one join, and all the rest between them at once.
  fan: (number, size) =>
    number === 1 ? Array.from({ length: size - 2 }, (_, index) => index + 2) : number < size ? [size] : [],
};

const { values: flags } = parseArgs({ options: { rounds: { type: 'string', default: '3' } } });

let callCount = 0;
const receiver = http.createServer((request, response) => {
  callCount += 1;
  request.resume().on('end', () => response.end('ok'));
});
// The default backlog would drop some of a fan's connections, and measure their retransmission.
await once(receiver.listen({ port: 0, host: HOST, backlog: 4096 }), 'listening');

const table = {};
for (const shape of Object.keys(CHILDREN_BY_SHAPE)) {
  const rounds = SIZES.map(() => []);
  for (let round = 0; round < Number(flags.rounds); round++)
    for (const [index, size] of SIZES.entries()) rounds[index].push(await measure(shape, size));
  const [small, large] = rounds.map((figures) =>
    mapFigures(figures[0], (key) => median(figures.map((each) => each[key]))),
  );
  const growth = mapFigures(small, (key) => large[key] / small[key]);
  Object.assign(table, {
    [`${shape} of ${SIZES[0]}`]: small,
    [`${shape} of ${SIZES[1]}`]: large,
    [`${shape}, growth`]: growth,
  });
  if (Object.values(growth).some((factor) => factor > GROWTH_MAX)) process.exitCode = 1;
}
console.table(table);
if (process.exitCode) console.error(`Ten times the steps cost more than ${GROWTH_MAX} times as much.`);
receiver.close();

function mapFigures(figures, figureOf) {
  return Object.fromEntries(Object.keys(figures).map((key) => [key, Number(figureOf(key).toPrecision(3))]));
}

async function measure(shape, size) {
  const sandbox = new Sandbox('graphs');
  try {
    const base = `http://${HOST}:${await startPerdure(sandbox, [])}`;
    const idleMegabytes = sandbox.residentMegabytes();
    const Steps = Array.from({ length: size }, (_, index) => ({
      StepNumber: index + 1,
      SubSteps: CHILDREN_BY_SHAPE[shape](index + 1, size),
      CalloutUrl: `http://${HOST}:${receiver.address().port}/<StepNumber>`,
    }));
    const startMs = performance.now();
    await send(`${base}/microflow/v1/UpsertWorkflow`, JSON.stringify({ WorkflowName: 'bench', Steps }));
    const storedMs = performance.now();
    callCount = 0;
    await send(`${base}/microflow/v1/Start/bench/run`, '');
    let reply;
    for (let waits = 0; waits < WAITS_MAX && reply?.status !== 200; waits++)
      reply = await send(`${base}/api/v1/instances/run/result?wait=60`);
    const endMs = performance.now();
    if (JSON.parse(reply.text).counts?.Succeeded !== size || callCount !== size)
      throw new Error(
        `The ${shape} of ${size} made ${callCount} calls, and gave ${reply.text.slice(0, 300)}`,
      );
    const peakMegabytes = sandbox.residentMegabytes('VmHWM') ?? NaN;
    return {
      'upsert s': (storedMs - startMs) / 1000,
      'run s': (endMs - storedMs) / 1000,
      'peak MB': peakMegabytes,
      'peak over idle MB': peakMegabytes - idleMegabytes,
    };
  } finally {
    await sandbox.close();
  }
}

async function send(url, body) {
  const reply = await fetch(url, { method: body === undefined ? 'GET' : 'POST', body });
  const text = await reply.text();
  if (!reply.ok) throw new Error(`${url}: ${reply.status} ${text}`);
  return { status: reply.status, text };
}
