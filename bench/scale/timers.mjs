// Setting webhook timers, and telling how late their ticks came.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOST } from '../lib/sandbox.mjs';
import { until } from '../lib/server-process.mjs';

const FAR_CRON = '0 0 0 1 1 ? 2099';
const FAR_SECONDS = 10 * 365 * 86_400;

const policy = (seconds, count) => ({
  Interval: seconds,
  MaxRetryInterval: seconds,
  MaxNumberOfAttempts: count,
  BackoffCoefficient: 1,
});
const webhook = (Name, Url) => ({ Name, Url, HttpMethod: 'POST', Content: Name, RetryOptions: policy(1, 1) });

export function setRetryTimer(server, name, url, intervalSeconds, tickCount, fields) {
  const timer = { ...webhook(name, url), TimerOptions: policy(intervalSeconds, tickCount), ...fields };
  return server.expect(202, 'POST', '/SetTimerByRetry', timer);
}

export function setCronTimer(server, name, url, CRON, fields) {
  return server.expect(202, 'POST', '/SetTimerByCRON', { ...webhook(name, url), CRON, ...fields });
}

/** It is not due for years. */
export function setSleeper(server, name, kind) {
  const url = `http://${HOST}:${server.port}/never-called`;
  return kind === 'cron'
    ? setCronTimer(server, name, url, FAR_CRON)
    : setRetryTimer(server, name, url, FAR_SECONDS, 1);
}

/** Matches this second of every day. */
export function cronAt(timeMs) {
  const time = new Date(timeMs);
  return `${time.getUTCSeconds()} ${time.getUTCMinutes()} ${time.getUTCHours()} * * ?`;
}

/** Begins each call on time, whether or not the earlier ones have been answered. */
export async function atRate(perSecond, goesOn, call) {
  const startMs = performance.now();
  const calls = [];
  let hasFailed = false;
  for (let number = 0; goesOn(number) && !hasFailed; number++) {
    const waitMs = startMs + (number * 1000) / perSecond - performance.now();
    if (waitMs > 0) await sleep(waitMs);
    calls.push(call(number));
    calls.at(-1).catch(() => (hasFailed = true));
  }
  return Promise.all(calls);
}

/**
 * Sets timers evenly over one interval, so that they tick evenly, and waits for their last ticks. Resolves to how late
 * each tick reached the receiver. A late tick does not move the next one, which would hide lateness.
 */
export async function tickSteadily(server, receiver, { prefix, perSecond, intervalSeconds, tickCount }) {
  const timerCount = perSecond * intervalSeconds;
  const expectedCount = receiver.answeredCount + timerCount * tickCount;
  const set = (name) =>
    setRetryTimer(server, name, `${receiver.url}/tick?${name}`, intervalSeconds, tickCount, {
      MissedTicks: 'CatchUp',
    });
  await atRate(
    perSecond,
    (number) => number < timerCount,
    (number) => set(prefix + number),
  );
  await until('every tick', () => receiver.answeredCount >= expectedCount);
  return (await completedTimers(server, prefix, timerCount)).flatMap(({ id, createdAt, output }) => {
    const arrivalsMs = receiver.arrivalsMs.get(`/tick?${id}`);
    assert.deepEqual([output.ticks, arrivalsMs.length], [tickCount, tickCount]);
    return arrivalsMs.map((arrivalMs, index) =>
      latenessOf(arrivalMs, Date.parse(createdAt) + (index + 1) * intervalSeconds * 1000),
    );
  });
}

export function latenessOf(arrivalMs, dueMs) {
  assert(arrivalMs >= dueMs, `A tick came ${dueMs - arrivalMs} ms early.`);
  return arrivalMs - dueMs;
}

export async function completedTimers(server, prefix, count) {
  const unfinished = `instances?idPrefix=${prefix}&status=Pending,Running&limit=1`;
  await until('the timers to end', async () => (await server.get(unfinished)).items.length === 0);
  const timers = [];
  for await (const { items } of server.pages(`idPrefix=${prefix}&status=Completed`)) timers.push(...items);
  assert.equal(timers.length, count, 'Not every timer completed.');
  return timers;
}
