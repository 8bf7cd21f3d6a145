// What an instance still needs done. It follows from the state alone, so recovery needs no path of its own.
import { workflowKey, type Job } from '../cluster/assignment';
import type { Message } from '../messages/message';
import { canRunCode, type InstanceState } from './state';

export function jobOf({ id, run, pending }: InstanceState): Job {
  const workflow = run ? workflowKey({ name: run.opening.workflow, version: run.opening.version }) : null;
  return { id, workflow, owner: run?.owner !== undefined && pending.hasActiveSteps ? run.owner : null };
}

export function* dueMessages({ run, outbox }: InstanceState): Generator<Message> {
  for (const message of outbox.deliverable()) if (isDue(message, run)) yield message;
}

/** Every node must name the same one, or each may leave the delivery to another. */
export function nextDueMessage({ run, outbox }: InstanceState): Message | undefined {
  return outbox.oldestDeliverable((message) => isDue(message, run));
}

/** While a rewound run regains its slots, what it asked for inside them must wait. */
function isDue({ kind }: Message, run: InstanceState['run']): boolean {
  return !run?.reclaims || (kind !== 'startChild' && kind !== 'callEntity');
}

export function needsFirstTurn({ run }: InstanceState): boolean {
  return canRunCode(run) && !run.remote && !run.hasTakenTurn;
}

/** Whether code in the process has work that waits for neither a time nor a caller. */
export function needsCode(state: InstanceState): boolean {
  return (
    canRunCode(state.run) &&
    !state.run.remote &&
    (state.run.isDeferred === true || needsFirstTurn(state) || state.pending.hasActiveSteps)
  );
}
