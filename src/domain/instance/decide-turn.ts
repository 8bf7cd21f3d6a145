import type { DecisionContext } from '../decider';
import { toInstant } from '../time';
import type { Action, Continuation, Turn } from './commands';
import type { InstanceEvent } from './events';
import { evolve } from './evolve';
import { carryOver } from './messages';
import type { InstanceState, Run } from './state';

export function decideTurn(
  state: InstanceState,
  run: Run,
  { turn, node }: { turn: Turn; node?: number },
  context: DecisionContext,
): InstanceEvent[] {
  const events = withoutStaleClosings(state, turn.actions);
  const { ending } = turn;
  switch (ending?.kind) {
    case undefined:
      if (!hasRoomFor(state, run, events.length, context)) return [runTooLong(context)];
      if (node === undefined || node === run.owner || !events.some(({ type }) => type === 'StepScheduled'))
        return events;
      return [{ type: 'InstanceClaimed', data: { node } }, ...events];
    case 'completed':
      return [...events, { type: 'InstanceCompleted', data: { output: ending.output } }];
    case 'failed':
      return [...events, { type: 'InstanceFailed', data: { error: ending.error } }];
    case 'continued':
      return [...events, ...continueAsNew(projected(state, run, events), ending, context)];
  }
}

/** The code may cancel an action whose outcome was logged while it was paused. */
function withoutStaleClosings(state: InstanceState, actions: readonly Action[]): InstanceEvent[] {
  const openedNow = new Set<number>();
  return actions.filter(({ type, data }) => {
    if (type === 'CustomStatusSet') return true;
    if (type === 'ActionCanceled' || type === 'EventReceived') {
      return state.pending.has(data.sequence) || openedNow.has(data.sequence);
    }
    openedNow.add(data.sequence);
    return true;
  });
}

type RunningState = InstanceState & { run: Run };

/** The state as it will be after `events`, which may add messages or change the custom status. */
function projected(state: InstanceState, run: Run, events: readonly InstanceEvent[]): RunningState {
  const copy = { ...state, run: { ...run }, pending: new Map(state.pending), outbox: new Map(state.outbox) };
  const stamp = { revision: state.revision, timeMs: state.updatedAtMs, correlationId: run.correlationId };
  for (const event of events) evolve(copy, { ...event, ...stamp });
  return copy;
}

function continueAsNew(
  { run, outbox }: RunningState,
  next: Continuation,
  context: DecisionContext,
): InstanceEvent[] {
  const data = {
    ...run.opening,
    runId: context.newId(),
    seed: context.newId(),
    input: next.input,
    memo: next.memo,
    createdAt: toInstant(run.createdAtMs),
    startRevision: run.startRevision,
    customStatus: run.customStatus,
  };
  return [
    { type: 'InstanceContinuedAsNew', data },
    ...carryOver(outbox),
    ...next.carriedEvents.map((carried): InstanceEvent => ({ type: 'EventCarriedOver', data: carried })),
  ];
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
