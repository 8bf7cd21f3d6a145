import type { FactOf } from '../decider';
import type { Failure } from '../failure';
import type { Json, JsonObject } from '../json';
import type { ActionLink, SlotTerms } from '../messages/message';
import type { UpkeepEvent } from '../messages/upkeep';
import type { SlotKind } from '../semaphore/state';
import type { Instant } from '../time';
import type { Trace } from '../trace';
import type { WorkClaimEvent } from '../work-claim';
import type { LogEntry } from './logs';
import type { RemoteCall, RemoteEventData, RemoteOpening, Tags } from './remote/events';

/** What a caller chooses about a new instance. */
export interface StartRequest {
  workflow: string;
  version: string;
  title?: string;
  input?: Json;
  /** The action that started a child. */
  parent?: ActionLink;
  /** Set for a child whose parent does not wait for it. */
  isDetached?: true;
  /** The `X-Nexus-Parent-Execution-Id` of an outside caller. */
  callerExecutionId?: string;
  idempotencyKey?: string;
  /** Set by a node that lacks the workflow's code, and so its schema and title. */
  isUnchecked?: true;
  /** In a fork, the ids of the instances whose history it shares. Empty in a fork's descendants. */
  formerIds?: string[];
  /** Set if its code is a remote worker's. Its `version` is then any text, or empty. */
  remote?: RemoteOpening;
  tags?: Tags;
  /** That of its start. Its steps and children belong to it. */
  trace?: Trace;
  /** It stays pending until then. */
  startAt?: Instant;
  /** For what was sent to an earlier run under this id, and may be sent again. */
  receipts?: EventReceipt[];
}

export interface RunOpening extends StartRequest {
  /** Never reused. Steps' idempotency keys and children's ids derive from it. */
  runId: string;
  /** Feeds `ctx.random` and `ctx.uuid`. Unlike the run id, it is never sent anywhere. */
  seed: string;
}

/** An action's number counts within its run, from 1 or for some remote workers from 0, in the order that the code asked. */
export interface NamedAction {
  sequence: number;
  name: string;
}

/** A built-in workflow labels the actions that must be found from outside. */
interface Labelled {
  labels?: string[];
}

/** What a generation that is not the instance's first must repeat, so that a load can stop at it. */
export interface RunSuccession extends RunOpening {
  createdAt: Instant;
  startRevision: number;
  customStatus?: Json;
  memo?: Json;
  flagged?: FlaggedStep[];
}

/** Proof that an event or a termination which another instance sent has been taken. */
export interface EventReceipt {
  messageId: string;
  senderId: string;
}

/** A step that failed and went on with a fallback, and that someone should look into. */
export interface FlaggedStep extends NamedAction {
  message: string;
}

/** A built-in workflow that is started, under the id `id`, when an instance has ended. */
export interface FollowUp {
  id: string;
  workflow: string;
  input: JsonObject;
}

/** What an operator did. */
interface Intervention {
  reason?: string;
}

export interface StepFailure extends NamedAction {
  attempt: number;
  error: Failure;
}

export interface EntityRequest extends NamedAction {
  entityId: string;
  input?: Json;
  /** By this, a remote worker knows the answer. */
  requestId?: string;
  /** It is not run before then. */
  at?: Instant;
}

/** How a step that was answered with 202 goes on. With no `pollUrl`, its request is sent again. */
export interface Postponement {
  pollUrl?: string;
  /** The `ReentryAuthentication` to send back with the request. */
  reentryToken?: string;
}

export interface Alert {
  /** `flagged` is a step that went on with a flagged fallback; `canceled`, a step whose failure canceled the instance. */
  kind: 'halted' | 'failed' | 'flagged' | 'canceled';
  instanceId: string;
  workflow: string;
  version: string;
  title?: string;
  /** For a child, whose parent may well handle its failure. */
  parentId?: string;
  step?: NamedAction;
  error: { name: string; message: string; code?: string };
  time: Instant;
}

export interface Halt {
  code:
    | 'REPLAY_DIVERGED'
    | 'WORKFLOW_NOT_REGISTERED'
    | 'NOT_DURABLE'
    | 'RUN_TOO_LONG'
    | 'EVENT_TOO_LARGE'
    | 'NO_PUBLIC_URL';
  message: string;
  /** For a divergence: the event that the code disagreed with, what it holds, and what the code asked for. */
  revision?: number;
  recorded?: string;
  requested?: string;
}

/** The events that open a numbered action. */
interface OpeningEventData {
  /** The code asked for a step: a function, an HTTP call with its `request`, or a remote activity with its `input`. */
  StepScheduled: NamedAction & Labelled & RemoteCall & { request?: Json; input?: Json; version?: string };
  /** The code began to sleep. */
  TimerCreated: { sequence: number; fireAt: Instant };
  /** The code began to wait for an event. */
  EventAwaited: NamedAction & Labelled & { timeoutAt?: Instant };
  /** The code handed out a one-time URL, and waits for a call to it. */
  CallbackAwaited: NamedAction & Labelled & { url: string; timeoutAt?: Instant; detail?: Json };
  /** The code asked for a child of the workflow `name`. */
  ChildScheduled: NamedAction &
    RemoteCall & {
      version: string;
      instanceId: string;
      input?: Json;
      isDetached?: true;
      firstRewind?: number;
    };
  /** The code asked for a lock, or a slot of a throttle. */
  SlotRequested: NamedAction & { kind: SlotKind; terms: SlotTerms; timeoutAt?: Instant };
  /** The code called the operation `name` of an entity. */
  EntityCalled: EntityRequest;
  /** The code sent the operation `name` to an entity, and expects no answer. */
  EntitySignaled: EntityRequest;
}

export interface InstanceEventData extends OpeningEventData, RemoteEventData {
  /** An instance begins. If the id was used before, this replaces the finished instance. */
  InstanceStarted: RunOpening;
  /** A run ends and the next begins. It repeats all that the next run needs, so that a load can stop here. */
  InstanceContinuedAsNew: RunSuccession;
  /** A failed run goes on in a new generation. Its history up to the failure follows, as `EventKept`. */
  InstanceRewound: RunSuccession & Intervention & { openedAt: Instant; rewind: number };
  /** An instance begins with the history of another, up to a revision of that one. It follows as `EventKept`. */
  InstanceForked: RunSuccession & { openedAt: Instant; source: { instanceId: string; revision: number } };
  /** An event of the failed or forked generation, as it was, for replay to read. */
  EventKept: { time: Instant; type: string; data: object };
  /** An action that has no outcome after a rewind. `rewind` is the last one that asked for it anew. */
  ActionReopened: { opened: ActionOpened; rewind?: number; isHeld?: true };
  /** The kept actions end here. Numbers up to `throughSequence` were used before the rewind, and never are again. A fork has its own `seed` from here. */
  ActionsSetAside: { throughSequence: number; seed?: string };
  /** A rewound parent asks for this child's outcome again. */
  ParentRewound: { parent: ActionLink };
  /** The time of a scheduled start has come. */
  StartTimeReached: Record<string, never>;
  /** The code is paused by a caller. What arrives meanwhile is recorded, and delivered on resume. */
  InstanceSuspended: { reason?: string };
  /** A suspension ends. */
  InstanceResumed: { reason?: string };
  /** The code cannot go on until it is mended and the instance is retried. */
  InstanceHalted: Halt;
  /** A halt ends, and the history is replayed against the present code. */
  InstanceRetried: Record<string, never>;
  /** The workflow function returned. */
  InstanceCompleted: { output?: Json };
  /** The workflow function threw. `causedBy` is the action that the error came from. */
  InstanceFailed: { error: Failure; causedBy?: number };
  /** The code is asked to stop: all that it awaits throws a `CanceledError`. */
  CancelRequested: { reason?: string; isRecursive?: true };
  /** The code has stopped, as it was asked to. */
  InstanceCanceled: { reason?: string; isRecursive?: true };
  /** A caller ended the instance. No more of its code runs. */
  InstanceTerminated: { reason?: string; isRecursive?: true; output?: Json; receipt?: EventReceipt };
  /** A finished instance is deleted. This marker carries the hash chain; all before it is erased. */
  InstancePurged: { workflow?: string };
  /** The first node that has the code has checked an input that the starting node could not. */
  InputChecked: { input?: Json; title?: string };
  /** A node recorded something for the code, but the instance is another's. The code waits until that one claims it. */
  TurnDeferred: Record<string, never>;
  /** From here on this node runs the steps, and an outcome from any other is dropped. */
  InstanceClaimed: { node: number };
  /** The code changed its custom status. */
  CustomStatusSet: { value?: Json };
  /** `ctx.patched` answered true, and will on every replay. */
  PatchApplied: { patchId: string };
  /** The code, or a step's function, logged something. `step` is null if such a function used `ctx.log`. */
  LogWritten: LogEntry & { step?: NamedAction | null };
  /** An operator has dealt with the flagged steps. */
  FlagsCleared: Intervention;
  /** Something is to be started when the instance ends. */
  FollowUpAdded: FollowUp;
  /** The alert hook is to be told, by the instance `id`. */
  AlertRaised: { id: string; alert: Alert };

  /** An attempt failed, and another follows at `resumeAt`. */
  StepAttemptFailed: StepFailure & { resumeAt: Instant };
  /** An HTTP call was answered with 202. It goes on at `resumeAt`. */
  StepPostponed: NamedAction & Postponement & { resumeAt: Instant };
  /** The time for a step's next attempt or poll has come. */
  StepResumed: NamedAction;
  /** A step's one recorded result. */
  StepCompleted: NamedAction & { result?: Json; forced?: Intervention };
  /** A step failed for good. */
  StepFailed: StepFailure & { forced?: Intervention };
  /** A step failed for good, and the code gets its fallback value instead. */
  StepFellBack: StepFailure & { result?: Json; isFlagged?: true };
  /** A step failed for good, and waits for an operator. */
  StepHalted: StepFailure;
  /** An operator has a halted step start over. */
  StepRetried: NamedAction & Intervention;

  /** A sleep is over. */
  TimerFired: { sequence: number };

  /** A caller sent an event. It is kept until a wait takes it. */
  EventRaised: { name: string; payload?: Json; receipt?: EventReceipt };
  /** An event that the previous run did not take is kept for this one. */
  EventCarriedOver: { name: string; payload?: Json };
  /** A wait took the oldest kept event of its name. */
  EventReceived: NamedAction;
  /** A wait's timeout passed. */
  EventWaitTimedOut: NamedAction;

  /** The one call to a callback URL. */
  CallbackReceived: NamedAction & { payload?: Json };
  /** The code gave an open callback its timeout. */
  CallbackTimeoutSet: { sequence: number; timeoutAt: Instant };
  /** A callback's timeout passed. */
  CallbackTimedOut: NamedAction;

  /** A child's result reached its parent. For a detached child, that it has started: the output is its id. */
  ChildCompleted: NamedAction & { output?: Json };
  /** A child failed, was terminated or could not start. */
  ChildFailed: NamedAction & { error: Failure };

  /** A canceled parent asks its child to stop too, and goes on waiting for it. */
  ChildCancelRequested: { sequence: number };

  /** The slot is this instance's. */
  SlotGranted: NamedAction;
  /** There was no slot for a request that would not wait. */
  SlotRefused: NamedAction;
  /** No slot came in time. */
  SlotWaitTimedOut: NamedAction;
  /** The code has left the guarded section. */
  SlotReleased: { sequence: number };
  /** A slot that was held at the point of a rewind is held again. */
  SlotRegained: NamedAction;

  /** The code raised the event `name`, with no payload, on another instance. */
  NudgeSent: { instanceId: string; name: string; messageId: string };

  /** An operation's result reached its caller. */
  EntityCallCompleted: NamedAction & { output?: Json };
  /** An operation threw, or was refused. */
  EntityCallFailed: NamedAction & { error: Failure };

  /** An action lost a `ctx.race`, or its instance was canceled. Only the first stops a child. One asked for in the same turn is never sent. */
  ActionCanceled: { sequence: number; leavesChild?: true; isUnsent?: true };
}

export type InstanceEvent = FactOf<InstanceEventData> | UpkeepEvent | WorkClaimEvent;

export type EventOfType<Type extends InstanceEvent['type']> = Extract<InstanceEvent, { type: Type }>;

/** Spelled out for the schema of `ActionReopened`, which holds one. */
export type ActionOpened =
  | { type: 'StepScheduled'; data: OpeningEventData['StepScheduled'] }
  | { type: 'TimerCreated'; data: OpeningEventData['TimerCreated'] }
  | { type: 'EventAwaited'; data: OpeningEventData['EventAwaited'] }
  | { type: 'CallbackAwaited'; data: OpeningEventData['CallbackAwaited'] }
  | { type: 'ChildScheduled'; data: OpeningEventData['ChildScheduled'] }
  | { type: 'SlotRequested'; data: OpeningEventData['SlotRequested'] }
  | { type: 'EntityCalled'; data: EntityRequest }
  | { type: 'EntitySignaled'; data: EntityRequest };
