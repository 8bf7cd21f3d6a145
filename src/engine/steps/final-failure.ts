import { messageOf, type Failure } from '../../domain/failure';
import type { FailureHandling } from '../../domain/instance/commands';
import { toPayload } from '../../domain/payload';
import { quote } from '../../domain/refusal';
import { toError } from '../../sdk/errors';
import type { StepWork } from '../../sdk/step-work';
import type { Environment } from '../environment';

/** A fallback is worked out here and recorded, so that a replay gets the same value from changed code. */
export function handlingOf(
  { name, policy: { onFailure } }: StepWork,
  error: Failure,
  { limits, logger }: Environment,
): FailureHandling | undefined {
  if (typeof onFailure === 'string') return onFailure === 'throw' ? undefined : { kind: onFailure };
  const { fallback, flag } = onFailure;
  let value = fallback;
  try {
    if (typeof fallback === 'function') value = (fallback as (error: Error) => unknown)(toError(error));
  } catch {
    // The function declines this error.
    return undefined;
  }
  try {
    return {
      kind: 'fallback',
      result: toPayload(value, `The fallback of step ${quote(name)}`, limits),
      isFlagged: flag || undefined,
    };
  } catch (fault) {
    logger.error({ step: name, error: messageOf(fault) }, 'A fallback cannot be used');
    return undefined;
  }
}
