import type { Failure } from '../../domain/failure';
import { Refusal } from '../../domain/refusal';

/** An outcome that the store has no room for is recorded as a failure, so that nothing waits for it for ever. */
export function orIfTooLarge(
  recordFailure: (error: Failure) => Promise<void>,
): (error: unknown) => Promise<void> {
  return (error) => {
    if (!(error instanceof Refusal && error.code === 'TOO_LARGE')) throw error;
    return recordFailure({ name: 'RangeError', message: error.message, code: error.code });
  };
}
