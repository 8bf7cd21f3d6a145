import type { Clock } from '../../domain/clock';
import type { StepOutcome } from '../../domain/instance/commands';
import { copyJson } from '../../domain/json';
import { TimeoutError } from '../../sdk/errors';
import type { CallProgress, HttpWork, Pause } from '../../sdk/http';

/** For code that does its own resting: where the step would rest, it completes with what was to follow. */
export async function tryWithoutRest(
  { after, timeoutMs }: NonNullable<HttpWork['oneTry']>,
  signal: AbortSignal,
  clock: Clock,
  send: (signal: AbortSignal) => Promise<StepOutcome>,
): Promise<StepOutcome> {
  const timeout = new AbortController();
  const cancelTimer = clock.setTimer(timeoutMs, () =>
    timeout.abort(new TimeoutError(`no reply came within ${timeoutMs} ms`)),
  );
  signal.addEventListener('abort', () => timeout.abort(signal.reason));
  const outcome = await send(timeout.signal).finally(cancelTimer);
  const pause = pauseOf(outcome, after);
  return pause ? { kind: 'completed', result: copyJson({ pause }) } : outcome;
}

function pauseOf(outcome: StepOutcome, { attempt, postponement }: CallProgress): Pause | undefined {
  if (outcome.kind === 'postponed') {
    const { pollUrl, reentryToken, resumeAtMs } = outcome;
    const count = (postponement?.count ?? 0) + 1;
    // A 202 shows that the target is well, so earlier failures no longer count.
    return { resumeAtMs, next: { attempt: 1, postponement: { pollUrl, reentryToken, count } } };
  }
  if (outcome.kind === 'completed' || outcome.retryAtMs === undefined) return undefined;
  return {
    resumeAtMs: outcome.retryAtMs,
    next: { attempt: attempt + 1, postponement },
    error: outcome.error.message,
  };
}
