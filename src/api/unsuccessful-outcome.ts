import { failureOf } from '../domain/instance/messages';
import type { Outcome } from '../domain/instance/state';
import type { Problem } from '../http/error-body';

export function unsuccessfulOutcome(id: string, outcome: Exclude<Outcome, { status: 'Completed' }>): Problem {
  const { message } = failureOf(id, outcome);
  return outcome.status === 'Failed'
    ? { status: 500, type: 'AssertionFailed', code: 'INSTANCE_FAILED', message }
    : { status: 500, type: 'Cancelled', code: 'INSTANCE_TERMINATED', message };
}
