import { figure, spreadOf } from './figures.mjs';
import { withReceiver } from './receiver.mjs';
import { tickSteadily } from './timers.mjs';

const TICKS_PER_SECOND = 500;
const LATENESS_P99_MS_MAX = 100;

/** Steady ticks. In full there are more timers than the cache holds, so ticks begin with a load. */
export function ticks(server, share) {
  return withReceiver(async (receiver) => {
    const schedule = { perSecond: TICKS_PER_SECOND * share, intervalSeconds: 12, tickCount: 2 };
    const cpuBeforeMs = server.cpuMs;
    const latenessesMs = await tickSteadily(server, receiver, { prefix: 'steady-', ...schedule });
    return [
      figure('Ticks a second', schedule.perSecond),
      ...spreadOf('Lateness', latenessesMs, LATENESS_P99_MS_MAX),
      figure('CPU for a tick, setting included; ms', (server.cpuMs - cpuBeforeMs) / latenessesMs.length),
    ];
  });
}
