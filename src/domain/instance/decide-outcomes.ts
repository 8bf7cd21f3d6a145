// Effects happen at least once, so each of these must ignore a report that is repeated or late.
import type { DecisionContext } from '../decider';
import type { Failure } from '../failure';
import { toInstant } from '../time';
import type { StepOutcome, StepTry } from './commands';
import { hasRoomFor, runTooLong } from './decide-turn';
import type { ChildOutcome, InstanceEvent, ParentLink } from './events';
import { isStep, liveRun, type InstanceState, type PendingAction } from './state';

export function decideStep(
  state: InstanceState,
  { runId, sequence, round, node }: StepTry,
  outcome: StepOutcome,
  context: DecisionContext,
): InstanceEvent[] {
  const run = liveRun(state, runId);
  const step = state.pending.get(sequence);
  if (!run || !isStep(step) || step.round !== round) return [];
  // A node that was taken for dead must not speak for its successor.
  if (node !== undefined && node !== run.owner) return [];

  const { name, attempt } = step;
  if (outcome.kind === 'completed')
    return [{ type: 'StepCompleted', data: { sequence, name, result: outcome.result } }];

  let rest: InstanceEvent;
  if (outcome.kind === 'postponed') {
    const resumeAt = toInstant(outcome.resumeAtMs);
    rest = { type: 'StepPostponed', data: { sequence, name, pollUrl: outcome.pollUrl, resumeAt } };
  } else {
    const data = { sequence, name, attempt, error: outcome.error };
    if (outcome.retryAtMs === undefined) return [{ type: 'StepFailed', data }];
    rest = { type: 'StepAttemptFailed', data: { ...data, resumeAt: toInstant(outcome.retryAtMs) } };
  }
  // Polls and retries grow a run without any turn.
  return run.halt || hasRoomFor(state, run, 1, context) ? [rest] : [rest, runTooLong(context)];
}

export function decideChild(
  state: InstanceState,
  parent: ParentLink,
  outcome: ChildOutcome,
): InstanceEvent[] {
  const { sequence } = parent;
  const child = state.pending.get(sequence);
  if (!liveRun(state, parent.runId) || child?.kind !== 'child') return [];
  return 'error' in outcome
    ? [{ type: 'ChildFailed', data: { sequence, name: child.name, error: outcome.error } }]
    : [{ type: 'ChildCompleted', data: { sequence, name: child.name, output: outcome.output } }];
}

export function decideMessageSettled(
  state: InstanceState,
  messageId: string,
  refusal?: Failure,
): InstanceEvent[] {
  const message = state.outbox.get(messageId);
  if (!message) return [];
  const failed =
    refusal && message.kind === 'startChild' ? decideChild(state, message.parent, { error: refusal }) : [];
  return [{ type: 'MessageDelivered', data: { messageId } }, ...failed];
}

/** Fires all that is due, earliest first, so that downtime does not change which timer wins a race. */
export function decideWake(state: InstanceState, nowMs: number): InstanceEvent[] {
  const due: { dueAtMs: number; event: InstanceEvent }[] = [];
  for (const [sequence, action] of state.pending) {
    if (action.dueAtMs === undefined || action.dueAtMs > nowMs) continue;
    due.push({ dueAtMs: action.dueAtMs, event: dueEvent(sequence, action) });
  }
  return due.sort((a, b) => a.dueAtMs - b.dueAtMs).map(({ event }) => event);
}

function dueEvent(sequence: number, action: PendingAction): InstanceEvent {
  if (action.kind === 'sleep') return { type: 'TimerFired', data: { sequence } };
  return {
    type: action.kind === 'event' ? 'EventWaitTimedOut' : 'StepResumed',
    data: { sequence, name: action.name },
  };
}
