import assert from 'node:assert/strict';
import { median } from '../lib/driver.mjs';
import { until } from '../lib/server-process.mjs';
import { figure, millisecondsOf, under } from './figures.mjs';

const EVENTS = 100_000;
const EVENTS_PER_STEP = 2;
const REPLAY_MS_MAX = 1000;
const IDS = ['first', 'second', 'third'];

/** A long run waits for an event. A new process must read and replay all of it before it can acknowledge that event. */
export async function replay(server, share) {
  const steps = (EVENTS * share) / EVENTS_PER_STEP;
  for (const id of IDS) await server.expect(202, 'POST', `/api/v1/workflows/long/instances?id=${id}`, steps);
  for (const id of IDS)
    await until('the steps', async () => (await server.get(`instances/${id}`)).customStatus === 'waiting');
  const { revision } = await server.get(`instances/${IDS[0]}`);
  assert(revision >= EVENTS * share, `The history has only ${revision} events.`);
  // A list saves the read models. Without that the next process could find a run busy, and load it early.
  await server.get('instances');

  const [timesMs, cpuTimesMs] = [[], []];
  for (const id of IDS) {
    await server.kill();
    await server.start();
    const cpuBeforeMs = server.cpuMs;
    const finish = async () => {
      await server.expect(204, 'POST', `/api/v1/instances/${id}/events/go`);
      assert.equal(await server.get(`instances/${id}/result`), (steps * (steps - 1)) / 2);
    };
    timesMs.push(await millisecondsOf(finish));
    cpuTimesMs.push(server.cpuMs - cpuBeforeMs);
  }
  return [
    figure('Events in the history', revision),
    under(REPLAY_MS_MAX, 'Loading and replaying them in a new process, median; ms', median(timesMs)),
    figure('CPU for that; ms', median(cpuTimesMs)),
  ];
}
