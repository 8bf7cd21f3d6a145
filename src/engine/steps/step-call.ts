import type { Failure } from '../../domain/failure';
import type { StepOutcome } from '../../domain/instance/commands';
import { backoffDelayMs, type RetrySchedule } from '../../sdk/retry-policy';

/** One try at a step, as the log describes it. */
export interface StepCall {
  readonly instanceId: string;
  readonly idempotencyKey: string;
  readonly correlationId: string;
  readonly attempt: number;
  /** Set once an HTTP step has been answered with 202. */
  readonly pollUrl?: string;
}

/** A failure that is tried again if the schedule has attempts left. */
export function failed(
  error: Failure,
  retry: RetrySchedule | undefined,
  attempt: number,
  nowMs: number,
): StepOutcome {
  const retryAtMs =
    retry && attempt < retry.attempts ? nowMs + backoffDelayMs(retry, attempt - 1) : undefined;
  return { kind: 'failed', error, retryAtMs };
}
