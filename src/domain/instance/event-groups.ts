// What an instance's events have in common, for the code that treats several alike.
import type { EventOfType, InstanceEvent } from './events';

/** A set of event types that narrows the events which it holds. */
export function eventGroup<const Type extends InstanceEvent['type']>(
  ...types: Type[]
): <Event extends InstanceEvent>(event: Event) => event is Event & EventOfType<Type> {
  const members = new Set<string>(types);
  return <Event extends InstanceEvent>(event: Event): event is Event & EventOfType<Type> =>
    members.has(event.type);
}

export const opensAction = eventGroup(
  'StepScheduled',
  'TimerCreated',
  'EventAwaited',
  'CallbackAwaited',
  'ChildScheduled',
  'SlotRequested',
  'EntityCalled',
  'EntitySignaled',
);

const RUN_OPENINGS = [
  'InstanceStarted',
  'InstanceContinuedAsNew',
  'InstanceRewound',
  'InstanceForked',
] as const;
const CLOSINGS = ['EventReceived', 'ActionCanceled', 'SlotReleased'] as const;
const NOTES = [
  'CustomStatusSet',
  'PatchApplied',
  'ChildCancelRequested',
  'NudgeSent',
  'CallbackTimeoutSet',
] as const;
const SUCCESSES = [
  'StepCompleted',
  'StepFellBack',
  'TimerFired',
  'CallbackReceived',
  'ChildCompleted',
  'SlotGranted',
  'SlotRefused',
  'EntityCallCompleted',
] as const;
const FAILURES = [
  'StepFailed',
  'EventWaitTimedOut',
  'CallbackTimedOut',
  'ChildFailed',
  'SlotWaitTimedOut',
  'EntityCallFailed',
] as const;
const DELIVERIES = [
  ...RUN_OPENINGS,
  ...SUCCESSES,
  ...FAILURES,
  'EventRaised',
  'EventCarriedOver',
  'CancelRequested',
] as const;

export type RunOpened = EventOfType<(typeof RUN_OPENINGS)[number]>;
export const opensRun = eventGroup(...RUN_OPENINGS);
export const endsInstance = eventGroup(
  'InstanceCompleted',
  'InstanceFailed',
  'InstanceCanceled',
  'InstanceTerminated',
);

/** The events by which the code itself closes an action. */
export type ActionClosed = EventOfType<(typeof CLOSINGS)[number]>;
export const closesAction = eventGroup(...CLOSINGS);

/** What else the code records. Replay does not hold the code to these. */
export type Note = EventOfType<(typeof NOTES)[number] | 'LogWritten' | 'FollowUpAdded'>;
const isNote = eventGroup(...NOTES);

/** The outcomes that resolve an action, and those that reject one. */
export type Success = EventOfType<(typeof SUCCESSES)[number]>;
export const isSuccess = eventGroup(...SUCCESSES);
export type Setback = EventOfType<(typeof FAILURES)[number]>;
export const isSetback = eventGroup(...FAILURES);

/** The events that move the code on. */
export type Delivery = EventOfType<(typeof DELIVERIES)[number]>;
export const isDelivery = eventGroup(...DELIVERIES);

/** Whether only a turn can have recorded this. The code had then answered every delivery before it. */
export function isCodesDoing(event: InstanceEvent): boolean {
  return opensAction(event) || closesAction(event) || isNote(event);
}

/** Whether the code has something to answer after this: it moves the code on, or ends what held it. */
export const callsForTurn = eventGroup(
  ...DELIVERIES,
  'InstanceResumed',
  'InstanceRetried',
  'InstanceClaimed',
  'InputChecked',
  'SlotRegained',
  'StartTimeReached',
);
