import assert from 'node:assert/strict';
import { until } from '../lib/server-process.mjs';
import { forEachNumber } from '../limits/requests.mjs';
import { figure, spreadOf } from './figures.mjs';
import { withReceiver } from './receiver.mjs';
import { CLIENTS } from './server.mjs';
import { completedTimers, setRetryTimer, tickSteadily } from './timers.mjs';

/** In full, more than the connections that one URL or one origin gets. */
const HANGING_TIMERS = 5000;
const LATENESS_P99_MS_MAX = 100;
const SCHEDULE = { perSecond: 50, intervalSeconds: 2, tickCount: 3 };

/** One URL never answers. Meanwhile other timers call another server, and another path of the same one. */
export function hanging(server, share) {
  return withReceiver((stuck) =>
    withReceiver(async (healthy) => {
      const count = HANGING_TIMERS * share;
      await forEachNumber(0, count, CLIENTS, (number) =>
        setRetryTimer(server, `hanging-${number}`, `${stuck.url}/held?${number}`, 1, 1, { Timeout: 240 }),
      );
      await until('the last call to begin', async () => {
        const { waitingFor } = await server.get(`instances/hanging-${count - 1}`);
        return waitingFor.some(({ name }) => name === 'tick');
      });
      const [elsewhereMs, besideMs] = await Promise.all([
        tickSteadily(server, healthy, { prefix: 'elsewhere-', ...SCHEDULE }),
        tickSteadily(server, stuck, { prefix: 'beside-', ...SCHEDULE }),
      ]);
      const ended = await server.get('instances?idPrefix=hanging-&status=Completed,Failed&limit=1');
      assert.deepEqual(ended.items, [], 'The calls did not hang throughout.');
      stuck.release();
      await completedTimers(server, 'hanging-', count);
      return [
        figure('Calls that hang', count),
        figure('Connections that they hold', stuck.heldCount),
        ...spreadOf('Lateness at another server', elsewhereMs, LATENESS_P99_MS_MAX),
        ...spreadOf('Lateness at another path of the same server', besideMs, LATENESS_P99_MS_MAX),
      ];
    }),
  );
}
