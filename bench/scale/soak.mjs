import { closedLoop, median } from '../lib/driver.mjs';
import { figure, over, under } from './figures.mjs';
import { CLIENTS, Server } from './server.mjs';

const SOAK_MS = 600_000;
const WARM_UP_MS = 10_000;
const WINDOW_MS = 5000;
const TURNS = 9;
const TURN_MS = 2000;
/** What count as flat and as steady: the last quarter of the windows against the first. */
const MEMORY_GROWTH_MAX = 1.15;
const THROUGHPUT_KEPT_MIN = 0.8;

let soaking;

/** W1 without a pause. There is one run, and the smaller size is its beginning. */
export async function soak(share, { sandbox, shareMax }) {
  soaking ??= Server.onEmptyStore(sandbox).during(async (server) => ({
    allWindows: await measureWindows(server, shareMax),
    againstFresh: await Server.onEmptyStore(sandbox).during((fresh) => compareInTurns(server, fresh)),
  }));
  const { allWindows, againstFresh } = await soaking;
  const windows = allWindows.slice(0, windowCountOf(share));
  const [first, last] = [windows.slice(0, windows.length / 4), windows.slice(-windows.length / 4)].map(
    (quarter) => ({
      perSecond: median(quarter.map(({ perSecond }) => perSecond)),
      megabytes: median(quarter.map(({ megabytes }) => megabytes)),
    }),
  );
  return [
    figure('W1 without a pause; s', (windows.length * WINDOW_MS) / 1000),
    figure('Instances at the end', windows.at(-1).instanceCount),
    figure('Workflows a second, first quarter', first.perSecond),
    figure('Workflows a second, slowest 5 seconds', Math.min(...windows.map(({ perSecond }) => perSecond))),
    over(THROUGHPUT_KEPT_MIN, 'Throughput, last quarter against first', last.perSecond / first.perSecond),
    ...(share === shareMax ? [figure('Throughput at the end, against a fresh node', againstFresh)] : []),
    figure('Memory, first quarter; MB', first.megabytes),
    under(MEMORY_GROWTH_MAX, 'Memory, last quarter against first', last.megabytes / first.megabytes),
  ];
}

function windowCountOf(share) {
  return (SOAK_MS * share) / WINDOW_MS;
}

async function measureWindows(server, share) {
  const windows = [];
  while (windows.length < windowCountOf(share)) {
    const perSecond = await rateOf(server, WINDOW_MS, windows.length === 0 ? WARM_UP_MS : 0);
    const { Completed: instanceCount } = await server.get('counts');
    windows.push({ perSecond, megabytes: server.residentMegabytes, instanceCount });
  }
  return windows;
}

/** A shared machine's own speed drifts over ten minutes. Taking turns shows what the store's growth alone has cost. */
async function compareInTurns(aged, fresh) {
  await rateOf(fresh, WARM_UP_MS);
  const ratios = [];
  while (ratios.length < TURNS) ratios.push((await rateOf(aged, TURN_MS)) / (await rateOf(fresh, TURN_MS)));
  return median(ratios);
}

async function rateOf(server, measureMs, warmUpMs = 0) {
  return (await closedLoop(() => server.runThreeSteps(), { clients: CLIENTS, warmUpMs, measureMs }))
    .perSecond;
}
