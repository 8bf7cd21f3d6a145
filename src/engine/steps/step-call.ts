import { hash } from 'node:crypto';
import type { Failure } from '../../domain/failure';
import type { StepOutcome } from '../../domain/instance/commands';
import type { PendingStep } from '../../domain/instance/pending-actions';
import type { Trace } from '../../domain/trace';
import { backoffDelayMs, type RetrySchedule } from '../../sdk/retry-policy';

/** One try at a step, as the log describes it. */
export interface StepCall extends Pick<
  PendingStep,
  'attempt' | 'postponement' | 'retriedAtMs' | 'lastError'
> {
  readonly instanceId: string;
  readonly idempotencyKey: string;
  readonly correlationId: string;
  /** Absent for an entity's operation. */
  readonly workflow?: string;
  readonly trace?: Trace;
}

export function mayRetry(
  error: Failure,
  retry: RetrySchedule | undefined,
  { attempt }: StepCall,
): retry is RetrySchedule {
  if (!retry || attempt >= retry.attempts) return false;
  return !retry.nonRetryable.some(
    (listed) => listed === error.name || listed === error.type || listed === error.code,
  );
}

/** A failure that is tried again if the schedule allows. Neither the backoff nor jitter cuts an advised wait short. */
export function failed(
  error: Failure,
  retry: RetrySchedule | undefined,
  call: StepCall,
  nowMs: number,
  advisedWaitMs: number = 0,
): StepOutcome {
  if (!mayRetry(error, retry, call)) return { kind: 'failed', error };
  const spread = retry.jitter === 0 ? 0 : retry.jitter * drawFor(call);
  const waitMs = Math.max(
    backoffDelayMs(retry, call.attempt - 1) * (1 - spread),
    advisedWaitMs * (1 + spread),
  );
  return { kind: 'failed', error, retryAtMs: nowMs + waitMs };
}

/** From 0 to 1. The key holds a random run id, so steps that failed together spread out. */
function drawFor({ idempotencyKey, attempt }: StepCall): number {
  return parseInt(hash('sha256', `${idempotencyKey}#${attempt}`).slice(0, 8), 16) / 2 ** 32;
}
