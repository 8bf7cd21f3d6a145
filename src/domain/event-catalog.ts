import type { RosterEventData } from './cluster/roster';
import type { EntityEventData } from './entity/events';
import type { InstanceEventData } from './instance/events';
import type { UpkeepEventData } from './messages/upkeep';
import type { SemaphoreEventData } from './semaphore/events';
import type { SigningSecretEventData } from './signing-secret';
import type { WorkClaimEventData } from './work-claim';

/** The data of every event type, at its current version. `event-schemas/` is generated from this. */
export interface EventData
  extends
    InstanceEventData,
    EntityEventData,
    SemaphoreEventData,
    UpkeepEventData,
    WorkClaimEventData,
    RosterEventData,
    SigningSecretEventData {
  /** Marks the target of `perdure copy-store`, until the copy is whole. */
  CopyStarted: { sourceId: string };
}

// The generator of the schemas looks for it here.
export type { Annotations } from './cause';

type Upcaster = (data: object) => object;

/** For each type, the steps from version 1 to the current one: the first lifts 1 to 2, and so on. */
type UpcasterTable = Readonly<Record<string, readonly Upcaster[] | undefined>>;

// `EventKept` and `ActionReopened` hold other events of an instance. A step for one of those needs a step for these too.
const UPCASTERS = {
  InstanceStarted: [],
  InstanceContinuedAsNew: [],
  InstanceRewound: [],
  InstanceForked: [],
  EventKept: [],
  ActionReopened: [],
  ActionsSetAside: [],
  ParentRewound: [],
  InstanceSuspended: [],
  InstanceResumed: [],
  InstanceHalted: [],
  InstanceRetried: [],
  InstanceCompleted: [],
  InstanceFailed: [],
  CancelRequested: [],
  InstanceCanceled: [],
  InstanceTerminated: [],
  InstancePurged: [],
  InputChecked: [],
  TurnDeferred: [],
  InstanceClaimed: [],
  CustomStatusSet: [],
  PatchApplied: [],
  LogWritten: [],
  FlagsCleared: [],
  FollowUpAdded: [],
  AlertRaised: [],
  StepScheduled: [],
  StepAttemptFailed: [],
  StepPostponed: [],
  StepResumed: [],
  StepCompleted: [],
  StepFailed: [],
  StepFellBack: [],
  StepHalted: [],
  StepRetried: [],
  TimerCreated: [],
  TimerFired: [],
  EventAwaited: [],
  EventRaised: [],
  EventCarriedOver: [],
  EventReceived: [],
  EventWaitTimedOut: [],
  CallbackAwaited: [],
  CallbackReceived: [],
  CallbackTimeoutSet: [],
  CallbackTimedOut: [],
  ChildScheduled: [],
  ChildCompleted: [],
  ChildFailed: [],
  ChildCancelRequested: [],
  SlotRequested: [],
  SlotGranted: [],
  SlotRefused: [],
  SlotWaitTimedOut: [],
  SlotReleased: [],
  SlotRegained: [],
  NudgeSent: [],
  EntityCalled: [],
  EntitySignaled: [],
  EntityCallCompleted: [],
  EntityCallFailed: [],
  ActionCanceled: [],
  StartTimeReached: [],
  TurnTaken: [],
  EventSent: [],
  TerminationSent: [],
  EntityLocksRequested: [],
  EntityLockGranted: [],
  EntityLockReleased: [],
  WorkClaimed: [],
  WorkReleased: [],
  MessageCarriedOver: [],
  MessageDelivered: [],
  HistoryTrimmed: [],
  TicketQueued: [],
  TicketGranted: [],
  TicketRefused: [],
  TicketReturned: [],
  TicketCarriedOver: [],
  ExpirySet: [],
  LimitSet: [],
  SemaphoreRestated: [],
  OperationQueued: [],
  OperationScheduled: [],
  NextOperationSet: [],
  EntityLocked: [],
  EntityUnlocked: [],
  OperationCompleted: [],
  OperationFailed: [],
  EntityRestated: [],
  OperationCarriedOver: [],
  ReceiptsCarriedOver: [],
  NodeJoined: [],
  NodeHeartbeat: [],
  NodeDraining: [],
  NodeLeft: [],
  RosterRestated: [],
  CopyStarted: [],
  SigningSecretCreated: [],
} satisfies Record<keyof EventData, readonly Upcaster[]>;

export const EVENT_TYPES: readonly string[] = Object.keys(UPCASTERS);

export function currentSchemaVersion(type: string, table: UpcasterTable = UPCASTERS): number {
  return upcastersOf(type, table).length + 1;
}

/** Lifts stored data to the current version of its type. */
export function upcast(
  type: string,
  schemaVersion: number,
  data: object,
  table: UpcasterTable = UPCASTERS,
): object {
  const upcasters = upcastersOf(type, table);
  if (schemaVersion > upcasters.length + 1) throw writtenByNewerRelease(`${type} version ${schemaVersion}`);
  return upcasters.slice(schemaVersion - 1).reduce((lifted, lift) => lift(lifted), data);
}

function upcastersOf(type: string, table: UpcasterTable): readonly Upcaster[] {
  const upcasters = table[type];
  if (!upcasters) throw writtenByNewerRelease(type);
  return upcasters;
}

function writtenByNewerRelease(event: string): Error {
  return new Error(`The store holds the event ${event}, which this release does not know. Upgrade Perdure.`);
}
