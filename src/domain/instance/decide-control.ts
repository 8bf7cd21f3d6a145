// What operators can do to an unfinished instance.
import type { Json } from '../json';
import { quote, Refusal } from '../refusal';
import type { Control, Mending, StepReference } from './commands';
import type { EventReceipt, InstanceEvent, NamedAction } from './events';
import type { PendingStep } from './pending-actions';
import type { InstanceState, Run } from './state';

interface ControlRequest {
  readonly type: Control;
  readonly reason?: string;
  readonly isRecursive?: boolean;
  readonly output?: Json;
  readonly receipt?: EventReceipt;
}

export function decideControl(state: InstanceState, run: Run, request: ControlRequest): InstanceEvent[] {
  const { reason, output, receipt } = request;
  const isRecursive = request.isRecursive || undefined;
  const resumed: InstanceEvent[] = run.isSuspended ? [{ type: 'InstanceResumed', data: { reason } }] : [];
  switch (request.type) {
    case 'suspend':
      return run.isSuspended ? [] : [{ type: 'InstanceSuspended', data: { reason } }];
    case 'resume':
      return resumed;
    case 'retry': {
      const halted = state.pending.steps().filter(([, step]) => step.haltedBy);
      const events = halted.flatMap(([sequence, step]) => mend(sequence, step, { kind: 'retry', reason }));
      return run.halt ? [{ type: 'InstanceRetried', data: {} }, ...events] : events;
    }
    case 'cancel':
      // A remote worker knows of no cancel, so it gets no chance to clean up.
      if (run.remote) return [{ type: 'InstanceCanceled', data: { reason, isRecursive } }];
      // Only running code can clean up after itself, so a suspension ends.
      return run.cancel ? [] : [{ type: 'CancelRequested', data: { reason, isRecursive } }, ...resumed];
    case 'terminate':
      return [{ type: 'InstanceTerminated', data: { reason, isRecursive, output, receipt } }];
  }
}

export function decideMending(
  { pending }: InstanceState,
  reference: StepReference,
  mending: Mending,
): InstanceEvent[] {
  const steps = pending.steps().map(([sequence, step]) => ({ sequence, name: step.name, step }));
  const { sequence, step } = pickStep(steps, reference, 'unfinished');
  return mend(sequence, step, mending);
}

function mend(sequence: number, step: PendingStep, mending: Mending): InstanceEvent[] {
  const { name, attempt } = step;
  const forced = { reason: mending.reason };
  if (mending.kind === 'result') {
    const result = forcedResult(step.kind === 'http', mending.result);
    return [{ type: 'StepCompleted', data: { sequence, name, result, forced } }];
  }
  if (mending.kind === 'failure')
    return [{ type: 'StepFailed', data: { sequence, name, attempt, error: mending.error, forced } }];
  if (step.haltedBy) return [{ type: 'StepRetried', data: { sequence, name, ...forced } }];
  // One that rests goes now, and one that is running is left to it.
  return step.dueAtMs === undefined ? [] : [{ type: 'StepResumed', data: { sequence, name } }];
}

/** For an HTTP step, the operator gives the body of a 200. */
export function forcedResult(isHttp: boolean, result: Json | undefined): Json | undefined {
  return isHttp ? { status: 200, headers: {}, body: result ?? null } : result;
}

const LISTED_ACTIONS_MAX = 20;

export function listActions(actions: readonly NamedAction[]): string {
  const listed = actions
    .slice(0, LISTED_ACTIONS_MAX)
    .map(({ sequence, name }) => `${sequence} (${quote(name)})`);
  const restCount = actions.length - listed.length;
  return listed.join(', ') + (restCount > 0 ? ` and ${restCount} more` : '');
}

/** The one step that a number or a name means. `kind` says what the candidates are, as in "failed". */
export function pickStep<Step extends NamedAction>(
  steps: readonly Step[],
  reference: StepReference,
  kind: string,
): Step {
  const matches = steps.filter(({ sequence, name }) => sequence === reference || name === reference);
  if (matches[0] && matches.length === 1) return matches[0];
  const shown = typeof reference === 'number' ? reference : quote(reference);
  if (matches.length > 1)
    throw new Refusal(
      'INVALID_INPUT',
      `Several ${kind} steps are named ${shown}. Give the number of one: ${listActions(matches)}.`,
    );
  throw new Refusal(
    'ACTION_CLOSED',
    `The instance has no ${kind} step ${shown}. It has ${listActions(steps) || 'none'}.`,
  );
}
