import type { Clock } from '../../domain/clock';

/** A load balancer's probe would give up before a silent store's own timeouts. */
export const PROBE_DEADLINE_MS = 2000;

/** At the deadline it rejects with `whenLate` and aborts the signal, and does not wait for the work. */
export function byProbeDeadline<Result>(
  clock: Clock,
  whenLate: string,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const timeout = new AbortController();
  return new Promise((resolve, reject) => {
    const cancelDeadline = clock.setTimer(PROBE_DEADLINE_MS, () => {
      const error = new Error(whenLate);
      reject(error);
      timeout.abort(error);
    });
    work(timeout.signal).finally(cancelDeadline).then(resolve, reject);
  });
}
