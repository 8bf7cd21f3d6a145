import { HOUR_MS } from '../domain/time';
import type { StepContext } from './context';
import type { HttpWork } from './http';
import { toStepPolicy, type StepOptions, type StepPolicy, type StepSetting } from './step-policy';

export interface FunctionWork {
  readonly kind: 'step';
  readonly name: string;
  readonly run: (step: StepContext) => unknown;
  readonly policy: StepPolicy;
}

/** What the engine needs to carry out a step. It comes from the code, never from the log. */
export type StepWork = FunctionWork | HttpWork;

/** Without a default, a step that hangs would hold its instance for ever, unseen. */
const DEFAULT_TIMEOUT_MS = HOUR_MS;

export function toFunctionWork(
  name: string,
  run: FunctionWork['run'],
  options: StepOptions<unknown> | undefined,
  setting: StepSetting,
): FunctionWork {
  if (typeof run !== 'function')
    throw new TypeError('ctx.step takes a name and a function: ctx.step(name, () => ...).');
  return { kind: 'step', name, run, policy: toStepPolicy(options ?? {}, setting, DEFAULT_TIMEOUT_MS) };
}
