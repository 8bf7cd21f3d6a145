export const OUTCOMES = ['Succeeded', 'Failed', 'TimedOut', 'Stopped', 'Skipped'] as const;

/** How one execution of a step ended, as the log and the output tell it. */
export interface Outcome {
  readonly outcome: (typeof OUTCOMES)[number];
  /** The reply's status, or Microflow's code for having none. */
  readonly httpStatusCode?: number;
  readonly action?: string;
  readonly message?: string;
}

export interface StepEnd extends Outcome {
  /** The children to signal. An empty list means all, and none at all ends the branch. */
  readonly branch?: readonly number[];
  /** Their `PostData`. */
  readonly forwarded?: string | null;
}

/** The data of the entry that each execution logs as it ends. */
export interface OutcomeEntry extends Outcome {
  readonly loop: number;
  readonly runId: string;
  readonly stepNumber: number;
  readonly stepId?: string;
  /** Counts a step's executions in one loop from 1. It is 0 if the step was never read. */
  readonly execution: number;
}

export type Phase = 'settings' | 'recheck' | 'callout' | 'webhook';

/** The step log is read from these names. */
export function actionName(stepNumber: number, execution: number, phase: Phase): string {
  return `step ${stepNumber}${execution > 1 ? ` #${execution}` : ''} ${phase}`;
}

export function parseActionName(
  name: string,
): { stepNumber: number; execution: number; phase: Phase } | undefined {
  const [, stepNumber, execution = 1, phase] = /^step (-?\d+)(?: #(\d+))? (\w+)$/.exec(name) ?? [];
  return phase === undefined
    ? undefined
    : { stepNumber: Number(stepNumber), execution: Number(execution), phase: phase as Phase };
}
