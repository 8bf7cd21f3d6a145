// What an instance still needs done. It follows from the state alone, so recovery needs no path of its own.
import { workflowKey, type Job } from '../cluster/assignment';
import type { Message } from './events';
import { canRunCode, isStep, type InstanceState, type PendingStep } from './state';

/** The steps that are not resting between tries, by sequence. */
export function* activeSteps(state: InstanceState): Generator<[number, PendingStep]> {
  for (const [sequence, action] of state.pending) {
    if (isStep(action) && action.dueAtMs === undefined) yield [sequence, action];
  }
}

export function hasActiveSteps(state: InstanceState): boolean {
  return !activeSteps(state).next().done;
}

export function jobOf(state: InstanceState): Job {
  const { id, run } = state;
  const workflow = run ? workflowKey({ name: run.opening.workflow, version: run.opening.version }) : null;
  return { id, workflow, owner: run?.owner !== undefined && hasActiveSteps(state) ? run.owner : null };
}

/** Only the oldest message for each receiver, so that a stop cannot overtake its start. */
export function deliverableMessages(state: InstanceState): Iterable<Message> {
  const oldest = new Map<string, Message>();
  for (const message of state.outbox.values()) {
    if (!oldest.has(message.to)) oldest.set(message.to, message);
  }
  return oldest.values();
}

export function needsFirstTurn({ run }: InstanceState): boolean {
  return canRunCode(run) && !run.hasTakenTurn;
}

/** Whether the code has work that waits for neither a time nor a caller. */
export function needsCode(state: InstanceState): boolean {
  return (
    canRunCode(state.run) && (state.run.isDeferred === true || needsFirstTurn(state) || hasActiveSteps(state))
  );
}

export function wakeAtMs(state: InstanceState): number | undefined {
  let earliestMs: number | undefined;
  for (const { dueAtMs } of state.pending.values()) {
    if (dueAtMs !== undefined && (earliestMs === undefined || dueAtMs < earliestMs)) earliestMs = dueAtMs;
  }
  return earliestMs;
}
