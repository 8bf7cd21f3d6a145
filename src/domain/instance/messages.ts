// The messages that an instance sends.
import type { Failure } from '../failure';
import type { Json } from '../json';
import { linkKey, messageId, type ActionLink, type Message, type MessageOfKind } from '../messages/message';
import { quote } from '../refusal';
import { semaphoreId } from '../semaphore/state';
import { derivedUuid } from '../uuid';
import type { EntityRequest, FollowUp, InstanceEventData, StartRequest } from './events';
import type { PendingChild, PendingSlot } from './pending-actions';
import { executionIdOf, type InstanceState, type Outcome, type Run } from './state';

export function linkTo(
  { id }: InstanceState,
  run: Run,
  sequence: number,
  { rewind, firstRewind }: Pick<ActionLink, 'rewind' | 'firstRewind'>,
): ActionLink {
  return { instanceId: id, runId: run.opening.runId, sequence, rewind, firstRewind };
}

export function startChild(
  parent: ActionLink,
  child: InstanceEventData['ChildScheduled'],
  run: Run,
): Message {
  const { instanceId: to, name: workflow, version, input, isDetached } = child;
  return {
    id: messageId(parent, 'start'),
    to,
    kind: 'startChild',
    parent,
    workflow,
    version,
    input,
    isDetached,
    trace: child.trace ?? run.opening.trace,
    isOfFork: run.opening.formerIds && true,
    ...(run.remote && remoteStartOf(child, run)),
  };
}

function remoteStartOf(
  { tags }: InstanceEventData['ChildScheduled'],
  run: Run,
): Pick<StartRequest, 'remote' | 'tags'> {
  const { workflow: name, version, tags: inherited } = run.opening;
  return {
    remote: { parentWorkflow: { name, version, executionId: executionIdOf(run) } },
    tags: (inherited ?? tags) && { ...inherited, ...tags },
  };
}

export function stopChild(
  parent: ActionLink,
  { instanceId }: PendingChild,
  how: MessageOfKind<'stopChild'>['how'],
  reason: string,
  output?: Json,
): Message {
  return { id: messageId(parent, how), to: instanceId, kind: 'stopChild', parent, how, reason, output };
}

/** A detached child reports too, with nothing in the report: it proves the start, should that be sent again. */
export function reportToParent(
  childId: string,
  parent: ActionLink,
  { opening }: Run,
  outcome: Outcome,
): Message {
  return {
    id: reportId(parent),
    to: parent.instanceId,
    kind: 'reportToParent',
    parent,
    outcome: opening.isDetached
      ? {}
      : outcome.status === 'Completed'
        ? { output: outcome.output }
        : { error: failureOf(childId, outcome) },
  };
}

function reportId(parent: ActionLink): string {
  return messageId(parent, 'report');
}

export function requestSlot(holder: ActionLink, { kind, name, terms }: PendingSlot): Message {
  return {
    id: messageId(holder, 'request'),
    to: semaphoreId(kind, name),
    kind: 'requestSlot',
    holder,
    terms,
  };
}

export function releaseSlot(holder: ActionLink, { kind, name }: PendingSlot): Message {
  return { id: messageId(holder, 'release'), to: semaphoreId(kind, name), kind: 'releaseSlot', holder };
}

export function callEntity(
  link: ActionLink,
  { entityId, name, input, at }: EntityRequest,
  isSignal: boolean,
): Message {
  const caller = isSignal ? undefined : link;
  return {
    id: messageId(link, 'call'),
    to: entityId,
    kind: 'callEntity',
    operation: name,
    input,
    caller,
    at,
  };
}

export function startFollowUp({ id, workflow }: Omit<FollowUp, 'input'>, input: object): Message {
  return { id, to: id, kind: 'startFollowUp', workflow, input: input as Json };
}

export function failureOf(instanceId: string, outcome: Exclude<Outcome, { status: 'Completed' }>): Failure {
  if (outcome.status === 'Failed') return outcome.error;
  const because = outcome.reason ? `: ${outcome.reason}` : '.';
  return {
    name: `${outcome.status}Error`,
    message: `Instance ${quote(instanceId)} was ${outcome.status.toLowerCase()}${because}`,
  };
}

/** Whether the parent's action has already started this instance, even if it has since been replaced. */
export function wasStartedBy(state: InstanceState, parent: ActionLink): boolean {
  return isChildOf(state.run, parent) || state.outbox.get(reportId(parent)) !== undefined;
}

export function isChildOf(run: Run | undefined, parent: ActionLink): run is Run {
  const link = run?.opening.parent;
  return (
    link?.runId === parent.runId &&
    link.sequence === parent.sequence &&
    link.firstRewind === parent.firstRewind
  );
}

/** Whether the parent has been rewound since this child last heard from it. */
export function isAskedAgain(run: Run | undefined, parent: ActionLink): boolean {
  return isChildOf(run, parent) && (parent.rewind ?? 0) > (run.opening.parent?.rewind ?? 0);
}

/** Derived, so that even a child that is started twice keeps its steps' idempotency keys. */
export function childRunId(parent: ActionLink): string {
  return derivedUuid(linkKey(parent));
}
