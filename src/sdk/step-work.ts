import { HOUR_MS } from '../domain/time';
import type { StepContext, StepOptions } from './context';
import { toMilliseconds } from './duration';
import type { HttpWork } from './http';
import { toRetrySchedule, type RetrySchedule } from './retry-policy';

export interface FunctionWork {
  readonly kind: 'step';
  readonly name: string;
  readonly run: (step: StepContext) => unknown;
  readonly timeoutMs: number;
  readonly retry?: RetrySchedule;
}

/** What the engine needs to carry out a step. It comes from the code, never from the log. */
export type StepWork = FunctionWork | HttpWork;

/** Without a default, a step that hangs would hold its instance for ever, unseen. */
const DEFAULT_TIMEOUT_MS = HOUR_MS;

export function toFunctionWork(
  name: string,
  run: FunctionWork['run'],
  options: StepOptions = {},
): FunctionWork {
  if (typeof run !== 'function')
    throw new TypeError('ctx.step takes a name and a function: ctx.step(name, () => ...).');
  return {
    kind: 'step',
    name,
    run,
    timeoutMs: toMilliseconds(options.timeout ?? DEFAULT_TIMEOUT_MS, 'timeout'),
    retry: options.retry && toRetrySchedule(options.retry),
  };
}
