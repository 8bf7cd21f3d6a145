import { toFailure } from '../../domain/failure';
import type { StepOutcome } from '../../domain/instance/commands';
import { toPayload } from '../../domain/payload';
import { quote } from '../../domain/refusal';
import type { StepContext } from '../../sdk/context';
import { toRetrySchedule } from '../../sdk/retry-policy';
import type { FunctionWork } from '../../sdk/step-work';
import type { Environment } from '../environment';
import { failed, type StepCall } from './step-call';

const DEFAULT_RETRY = toRetrySchedule({});

export async function tryFunctionStep(
  work: FunctionWork,
  call: StepCall,
  context: StepContext,
  { clock, limits }: Environment,
): Promise<StepOutcome> {
  let returned: unknown;
  try {
    returned = await work.run(context);
  } catch (error) {
    const failure = toFailure(error);
    const { retryable, retryAfterMs } = failure;
    const retry =
      retryable === false ? undefined : (work.policy.retry ?? (retryable ? DEFAULT_RETRY : undefined));
    return failed(failure, retry, call, clock.nowMs(), retryAfterMs);
  }
  try {
    return {
      kind: 'completed',
      result: toPayload(returned, `The result of step ${quote(work.name)}`, limits),
    };
  } catch (error) {
    // The work was done. Doing it again would only give the same result.
    return { kind: 'failed', error: { ...toFailure(error), name: 'TypeError', stack: undefined } };
  }
}
