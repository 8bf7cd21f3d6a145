import { ERROR_TYPES } from '../domain/error-types';
import type { Failure } from '../domain/failure';
import { failureOf } from '../domain/instance/messages';
import type { Outcome } from '../domain/instance/state';
import type { Problem } from './error-body';

/** None is retryable, whatever its type: asking again gives the same outcome. */
export function unsuccessfulOutcome(id: string, outcome: Exclude<Outcome, { status: 'Completed' }>): Problem {
  if (outcome.status === 'Failed') return problemOf(outcome.error);
  const code = outcome.status === 'Canceled' ? 'INSTANCE_CANCELED' : 'INSTANCE_TERMINATED';
  return { status: 500, type: 'Cancelled', code, message: failureOf(id, outcome).message };
}

function problemOf({ name, message, type, code, friendlyMessage }: Failure): Problem {
  const failed = { code: 'INSTANCE_FAILED', message, friendlyMessage };
  if (type === undefined) return { ...failed, status: 500, type: 'AssertionFailed' };
  const own = { ...failed, status: ERROR_TYPES[type].status === 400 ? 400 : 500, type };
  if (name !== 'HttpError') return { ...own, code: code ?? failed.code };
  // That another service found this workflow's request invalid is no fault of this workflow's caller.
  const { passedOnAs } = ERROR_TYPES[type];
  return {
    ...own,
    ...(passedOnAs && { status: 500, type: passedOnAs }),
    cause: { ...own, code: code ?? '' },
  };
}
