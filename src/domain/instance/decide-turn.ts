import type { DecisionContext } from '../decider';
import { chainOf } from '../failure';
import { Outbox } from '../messages/outbox';
import { carryOver } from '../messages/upkeep';
import { toInstant } from '../time';
import type { Action, Continuation, Ending, Turn } from './commands';
import { closesAction, opensAction } from './event-groups';
import type { InstanceEvent, RunSuccession } from './events';
import { evolve } from './evolve';
import { releaseAllSlots } from './evolve-actions';
import { PendingActions } from './pending-actions';
import type { InstanceState, Run } from './state';

export function decideTurn(
  state: InstanceState,
  run: Run,
  { turn, node }: { turn: Turn; node?: number },
  context: DecisionContext,
): InstanceEvent[] {
  const events = withoutStaleClosings(state, turn.actions);
  const { ending } = turn;
  if (run.cancel && ending && obeysCancel(ending))
    return [...events, { type: 'InstanceCanceled', data: { reason: run.cancel.reason } }];
  switch (ending?.kind) {
    case undefined:
      if (!hasRoomFor(state, run, events.length, context)) return [runTooLong(context)];
      if (node === undefined || node === run.owner || !events.some(({ type }) => type === 'StepScheduled'))
        return events;
      return [{ type: 'InstanceClaimed', data: { node } }, ...events];
    case 'completed':
      return [...events, { type: 'InstanceCompleted', data: { output: ending.output } }];
    case 'failed':
      return [
        ...events,
        { type: 'InstanceFailed', data: { error: ending.error, causedBy: ending.causedBy } },
      ];
    case 'continued':
      return [...events, ...continueAsNew(projected(state, run, events), ending, context)];
  }
}

/** Code that catches the cancellation may still return a result, or fail in its clean-up. It may not start over. */
export function obeysCancel(ending: Ending): boolean {
  if (ending.kind !== 'failed') return ending.kind === 'continued';
  return [...chainOf(ending.error)].some(({ name }) => name === 'CanceledError');
}

/** The code may cancel an action whose outcome was logged while it was paused. */
function withoutStaleClosings(state: InstanceState, actions: readonly Action[]): InstanceEvent[] {
  const openedNow = new Map<number, Action['type']>();
  const events: InstanceEvent[] = [];
  for (const action of actions) {
    if (opensAction(action)) openedNow.set(action.data.sequence, action.type);
    if (!closesAction(action)) {
      events.push(action);
      continue;
    }
    const opening = openedNow.get(action.data.sequence);
    if (action.type === 'ActionCanceled' && (opening === 'ChildScheduled' || opening === 'EntityCalled'))
      events.push({ ...action, data: { ...action.data, isUnsent: true } });
    else if (opening !== undefined || state.pending.get(action.data.sequence)) events.push(action);
  }
  return events;
}

type RunningState = InstanceState & { run: Run };

/** The state as it will be after `events`, which may add messages or change the custom status. */
export function projected(state: InstanceState, run: Run, events: readonly InstanceEvent[]): RunningState {
  const copy = {
    ...state,
    run: { ...run, leftChildren: undefined, remote: run.remote && { ...run.remote } },
    pending: new PendingActions(state.pending.toJSON()),
    outbox: new Outbox(state.outbox.toJSON()),
  };
  const stamp = { revision: state.revision, timeMs: state.updatedAtMs, correlationId: run.correlationId };
  for (const event of events) evolve(copy, { ...event, ...stamp });
  return copy;
}

export function continueAsNew(
  state: RunningState,
  next: Continuation,
  context: DecisionContext,
): InstanceEvent[] {
  const { run } = state;
  releaseAllSlots(state, run);
  const data = {
    ...successionOf(run),
    runId: context.newId(),
    seed: context.newId(),
    title: next.title ?? run.opening.title,
    input: next.input,
    memo: next.memo,
    version: next.version ?? run.opening.version,
    receipts: next.receipts,
    startAt: undefined,
    // An endless timer must not be one endless trace. A remote worker decides that for itself.
    trace: run.remote && run.opening.trace,
  };
  return [
    { type: 'InstanceContinuedAsNew', data },
    ...carryOver(state),
    ...(run.followUps ?? []).map((followUp): InstanceEvent => ({ type: 'FollowUpAdded', data: followUp })),
    ...next.carriedEvents.map((carried): InstanceEvent => ({ type: 'EventCarriedOver', data: carried })),
  ];
}

export function successionOf({
  opening,
  createdAtMs,
  startRevision,
  customStatus,
  flagged,
}: Run): RunSuccession {
  return {
    ...opening,
    createdAt: toInstant(createdAtMs),
    startRevision,
    customStatus,
    flagged: flagged && [...flagged],
  };
}

export function hasRoomFor(
  state: InstanceState,
  run: Run,
  eventCount: number,
  context: DecisionContext,
): boolean {
  return state.revision - run.openedRevision + 1 + eventCount <= context.runEventsMax;
}

export function runTooLong({ runEventsMax }: DecisionContext): InstanceEvent {
  const message =
    `The run has reached the limit of ${runEventsMax} events. ` +
    'Raise --run-events-max and retry it; use ctx.continueAsNew to keep runs short.';
  return { type: 'InstanceHalted', data: { code: 'RUN_TOO_LONG', message } };
}
