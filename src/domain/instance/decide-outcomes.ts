// Effects happen at least once, so each of these must ignore a report that is repeated or late.
import type { Failure } from '../failure';
import { messageId, type ActionLink, type Answer } from '../messages/message';
import { decideDelivered } from '../messages/upkeep';
import { Refusal } from '../refusal';
import { plainOf } from '../verbatim';
import type { InstanceEvent } from './events';
import { isSlot, type PendingAction } from './pending-actions';
import { liveRun, type InstanceState } from './state';

/** The action that a link names, if it still waits for that very asking to be answered. */
function linkedAction(
  state: InstanceState,
  { runId, sequence, rewind }: ActionLink,
): PendingAction | undefined {
  const action = liveRun(state, runId) && state.pending.get(sequence);
  return action?.rewind === rewind ? action : undefined;
}

/** An answer proves the asking, which must not be sent again once the other side may have forgotten it. */
function proven(state: InstanceState, link: ActionLink, purpose: string): InstanceEvent[] {
  return decideDelivered(state, messageId(link, purpose));
}

export function decideChild(state: InstanceState, parent: ActionLink, outcome: Answer): InstanceEvent[] {
  const child = linkedAction(state, parent);
  const events = proven(state, parent, 'start');
  if (child?.kind !== 'child') return events;
  const action = { sequence: parent.sequence, name: child.name };
  if ('error' in outcome)
    return [...events, { type: 'ChildFailed', data: { ...action, error: outcome.error } }];
  const output = child.isDetached ? child.instanceId : outcome.output;
  return [...events, { type: 'ChildCompleted', data: { ...action, output } }];
}

/** @throws Refusal for a grant that is no longer wanted, which has the semaphore take it back. */
export function decideSlot(state: InstanceState, holder: ActionLink, isGranted: boolean): InstanceEvent[] {
  const slot = linkedAction(state, holder);
  if (!isSlot(slot)) throw new Refusal('ACTION_CLOSED', 'The slot is no longer wanted.');
  if (slot.phase !== 'waiting') return [];
  const data = { sequence: holder.sequence, name: slot.name };
  const type = !isGranted
    ? 'SlotRefused'
    : state.run?.reclaims?.[0] === holder.sequence
      ? 'SlotRegained'
      : 'SlotGranted';
  return [...proven(state, holder, 'request'), { type, data }];
}

export function decideCall(
  state: InstanceState,
  caller: ActionLink,
  name: string,
  outcome: Answer,
): InstanceEvent[] {
  const { run } = state;
  const events = proven(state, caller, 'call');
  // Even an answer that nothing awaits is kept: a rewind may reopen the call, and must not have it run again.
  const mayGoOn = run?.opening.runId === caller.runId && (run.outcome?.status ?? 'Failed') === 'Failed';
  const isSuperseded = state.pending.get(caller.sequence) !== undefined && !linkedAction(state, caller);
  // A remote run closes a call only by its answer.
  const isRepeated = run?.remote && !run.outcome && !state.pending.get(caller.sequence);
  if (!mayGoOn || isSuperseded || isRepeated) return events;
  const action = { sequence: caller.sequence, name };
  return 'error' in outcome
    ? [...events, { type: 'EntityCallFailed', data: { ...action, error: outcome.error } }]
    : [
        ...events,
        {
          type: 'EntityCallCompleted',
          data: { ...action, output: run?.remote ? outcome.output : plainOf(outcome.output) },
        },
      ];
}

export function decideMessageSettled(state: InstanceState, id: string, refusal?: Failure): InstanceEvent[] {
  const message = state.outbox.get(id);
  if (message?.kind === 'startChild' && (refusal || message.isDetached))
    return decideChild(state, message.parent, refusal ? { error: refusal } : {});
  if (message?.kind === 'callEntity' && message.caller && refusal)
    return decideCall(state, message.caller, message.operation, { error: refusal });
  return decideDelivered(state, id);
}

/** Fires all that is due, earliest first, so that downtime does not change which timer wins a race. */
export function decideWake({ pending, run }: InstanceState, nowMs: number): InstanceEvent[] {
  if ((run?.startsAtMs ?? Infinity) <= nowMs) return [{ type: 'StartTimeReached', data: {} }];
  return pending.dueBy(nowMs).map(([sequence, action]): InstanceEvent => {
    if (action.kind === 'sleep') return { type: 'TimerFired', data: { sequence } };
    const data = { sequence, name: action.name };
    if (action.kind === 'event') return { type: 'EventWaitTimedOut', data };
    if (action.kind === 'callback') return { type: 'CallbackTimedOut', data };
    return { type: isSlot(action) ? 'SlotWaitTimedOut' : 'StepResumed', data };
  });
}
