import { hash } from 'node:crypto';
import type { Failure } from '../failure';
import { quote } from '../refusal';
import { timeOrderedUuid } from '../uuid';
import type { InstanceEvent, InstanceEventData, Message, ParentLink } from './events';
import type { InstanceState, Outcome, Run } from './state';

export function startChild(parentId: string, run: Run, child: InstanceEventData['ChildScheduled']): Message {
  const parent = { instanceId: parentId, runId: run.opening.runId, sequence: child.sequence };
  const { instanceId: to, name: workflow, version, input } = child;
  return { id: messageId(parent, 'start'), to, kind: 'startChild', parent, workflow, version, input };
}

export function stopChild(parentId: string, run: Run, sequence: number, childId: string): Message {
  const parent = { instanceId: parentId, runId: run.opening.runId, sequence };
  return { id: messageId(parent, 'stop'), to: childId, kind: 'stopChild', parent };
}

export function reportToParent(childId: string, parent: ParentLink, outcome: Outcome): Message {
  return {
    id: messageId(parent, 'report'),
    to: parent.instanceId,
    kind: 'reportToParent',
    parent,
    outcome:
      outcome.status === 'Completed' ? { output: outcome.output } : { error: failureOf(childId, outcome) },
  };
}

export function eraseHistory(instanceId: string, beforeRevision: number): Message {
  return { id: `erase:${beforeRevision}`, to: instanceId, kind: 'eraseHistory', beforeRevision };
}

export function failureOf(instanceId: string, outcome: Exclude<Outcome, { status: 'Completed' }>): Failure {
  if (outcome.status === 'Failed') return outcome.error;
  const because = outcome.reason ? `: ${outcome.reason}` : '.';
  return { name: 'TerminatedError', message: `Instance ${quote(instanceId)} was terminated${because}` };
}

/** Whether the parent's action has already started this instance, even if it has since been replaced. */
export function wasStartedBy(state: InstanceState, parent: ParentLink): boolean {
  return isChildOf(state.run, parent) || state.outbox.has(messageId(parent, 'report'));
}

export function isChildOf(run: Run | undefined, parent: ParentLink): boolean {
  const link = run?.opening.parent;
  return link?.runId === parent.runId && link.sequence === parent.sequence;
}

/** A load stops at the opening of a generation, so what is still owed must be repeated after it. */
export function carryOver(outbox: InstanceState['outbox']): InstanceEvent[] {
  return Array.from(outbox.values(), (message) => ({ type: 'MessageCarriedOver', data: { message } }));
}

/** Derived, so that even a child that is started twice keeps its steps' idempotency keys. */
export function childRunId({ runId, sequence }: ParentLink): string {
  const parentTimeMs = parseInt(runId.replace('-', '').slice(0, 12), 16);
  return timeOrderedUuid(parentTimeMs, hash('sha256', `${runId}:${sequence}`));
}

export function messageId({ runId, sequence }: ParentLink, purpose: string): string {
  return `${runId}:${sequence}:${purpose}`;
}
