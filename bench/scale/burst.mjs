import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { forEachNumber } from '../limits/requests.mjs';
import { figure, millisecondsOf, percentile, spreadOf } from './figures.mjs';
import { withReceiver } from './receiver.mjs';
import { CLIENTS } from './server.mjs';
import { atRate, completedTimers, cronAt, latenessOf, setCronTimer } from './timers.mjs';

const TIMERS = 10_000;
const SETTING_MS_PER_TIMER = 1.5;
const QUIET_MS = 4000;
const DRAIN_MS_MAX = 120_000;
const PROBES_PER_SECOND = 50;
/** What counts as not being starved. */
const API_P99_MS_MAX = 250;

/** Timers that are all due in one second, while a caller runs workflows and reads an instance at a fixed rate. */
export function burst(server, share) {
  return withReceiver(async (receiver) => {
    const count = TIMERS * share;
    const dueMs = Math.ceil((Date.now() + count * SETTING_MS_PER_TIMER + QUIET_MS) / 1000) * 1000;
    await forEachNumber(0, count, CLIENTS, (number) =>
      setCronTimer(server, `burst-${number}`, `${receiver.url}/${number}`, cronAt(dueMs), {
        MaxNumberOfAttempts: 1,
      }),
    );
    assert(Date.now() < dueMs - 1000, 'The timers were not set in time.');
    const before = await probe(server, (number) => number < PROBES_PER_SECOND / 2);
    await sleep(Math.max(dueMs - Date.now(), 0));

    const cpuBeforeMs = server.cpuMs;
    const during = await probe(
      server,
      () => receiver.answeredCount < count && Date.now() < dueMs + DRAIN_MS_MAX,
    );
    const cpuMs = server.cpuMs - cpuBeforeMs;
    await completedTimers(server, 'burst-', count);
    const latenessesMs = [...receiver.arrivalsMs.values()].flat().map((atMs) => latenessOf(atMs, dueMs));
    assert.deepEqual([receiver.arrivalsMs.size, latenessesMs.length], [count, count]);
    return [
      figure('Ticks due in one second', count),
      figure('Draining them; s', percentile(latenessesMs, 100) / 1000),
      figure('CPU for a tick; ms', cpuMs / count),
      figure('Three steps beforehand, median; ms', percentile(before.runsMs, 50)),
      ...spreadOf('Three steps meanwhile', during.runsMs, API_P99_MS_MAX),
      ...spreadOf('A read meanwhile', during.readsMs, API_P99_MS_MAX),
    ];
  });
}

async function probe(server, goesOn) {
  const pairs = await atRate(PROBES_PER_SECOND, goesOn, () =>
    Promise.all([
      millisecondsOf(() => server.runThreeSteps()),
      millisecondsOf(async () => assert.equal((await server.get('instances/burst-0')).id, 'burst-0')),
    ]),
  );
  return { runsMs: pairs.map(([ms]) => ms), readsMs: pairs.map(([, ms]) => ms) };
}
