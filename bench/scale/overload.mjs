import assert from 'node:assert/strict';
import { DEFAULT_LIMITS } from '../../dist/domain/limits.js';
import { closedLoop } from '../lib/driver.mjs';
import { until } from '../lib/server-process.mjs';
import { forEachNumber } from '../limits/requests.mjs';
import { figure, millisecondsOf, over, percentile } from './figures.mjs';
import { withReceiver } from './receiver.mjs';
import { CLIENTS } from './server.mjs';

/** The backlog is the default at either size. Only what is offered beyond it differs. */
const EXCESS_STARTS = 20_000;
const RECOVERED_SHARE_MIN = 0.7;

/** Starts more calls to a silent target than the node will take, and then lets the target answer. */
export function overload(server, share) {
  return withReceiver(async (receiver) => {
    const w1 = () =>
      closedLoop(() => server.runThreeSteps(), { clients: CLIENTS, warmUpMs: 2000, measureMs: 3000 });
    const before = await w1();
    const offeredCount = DEFAULT_LIMITS.backlogMax + EXCESS_STARTS * share;
    const refusalsMs = [];
    await forEachNumber(0, offeredCount, CLIENTS, async (number) => {
      const startMs = performance.now();
      const route = '/api/v1/workflows/call/instances';
      const { status, headers, text } = await server.request('POST', route, `${receiver.url}/held?${number}`);
      if (status === 202) return;
      assert(status === 429 && headers['retry-after'] > 0, `Neither taken nor refused: ${status} ${text}`);
      refusalsMs.push(performance.now() - startMs);
    });
    const takenCount = offeredCount - refusalsMs.length;
    assert(
      Math.abs(takenCount - DEFAULT_LIMITS.backlogMax) <= 2 * CLIENTS,
      `${takenCount} starts were taken.`,
    );

    const counts = () => server.get('counts?workflow=call');
    receiver.release();
    const drainMs = await millisecondsOf(() =>
      until('the backlog', async () => (await counts()).Running === 0),
    );
    // What was taken ran once, and what was refused never did.
    const callCount = [...receiver.arrivalsMs.values()].flat().length;
    assert.deepEqual([(await counts()).Completed, callCount], [takenCount, takenCount]);
    const after = await w1();
    return [
      figure('Starts taken', takenCount),
      figure('Starts refused with 429', refusalsMs.length),
      figure(`A refusal among ${CLIENTS} clients, p99; ms`, percentile(refusalsMs, 99)),
      figure('Draining the backlog; s', drainMs / 1000),
      figure('Peak memory; MB', server.peakMegabytes),
      over(RECOVERED_SHARE_MIN, 'W1 afterwards, against beforehand', after.perSecond / before.perSecond),
    ];
  });
}
