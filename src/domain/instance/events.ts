import type { FactOf } from '../decider';
import type { Failure } from '../failure';
import type { Json } from '../json';
import type { Instant } from '../time';

/** The action of a parent's run that started a child. */
export interface ParentLink {
  instanceId: string;
  runId: string;
  sequence: number;
}

/** What a caller chooses about a new instance. */
export interface StartRequest {
  workflow: string;
  version: string;
  title?: string;
  input?: Json;
  parent?: ParentLink;
  idempotencyKey?: string;
  /** Set by a node that lacks the workflow's code, and so its schema and title. */
  isUnchecked?: true;
}

export interface RunOpening extends StartRequest {
  /** Never reused. Steps' idempotency keys and children's ids derive from it. */
  runId: string;
  /** Feeds `ctx.random` and `ctx.uuid`. Unlike the run id, it is never sent anywhere. */
  seed: string;
}

/** An action's number counts from 1 within its run, in the order that the code asked. */
export interface NamedAction {
  sequence: number;
  name: string;
}

export type ChildOutcome = { output?: Json } | { error: Failure };

/** Something one stream owes another. It stays in the sender's outbox until it is delivered. */
export type Message = { id: string; to: string } & (
  | { kind: 'startChild'; parent: ParentLink; workflow: string; version: string; input?: Json }
  | { kind: 'stopChild'; parent: ParentLink }
  | { kind: 'reportToParent'; parent: ParentLink; outcome: ChildOutcome }
  | { kind: 'eraseHistory'; beforeRevision: number }
);

export interface Halt {
  code: 'REPLAY_DIVERGED' | 'WORKFLOW_NOT_REGISTERED' | 'NOT_DURABLE' | 'RUN_TOO_LONG' | 'EVENT_TOO_LARGE';
  message: string;
  /** For a divergence: the event that the code disagreed with, what it holds, and what the code asked for. */
  revision?: number;
  recorded?: string;
  requested?: string;
}

export interface InstanceEventData {
  /** An instance begins. If the id was used before, this replaces the finished instance. */
  InstanceStarted: RunOpening;
  /** A run ends and the next begins. It repeats all that the next run needs, so that a load can stop here. */
  InstanceContinuedAsNew: RunOpening & {
    createdAt: Instant;
    startRevision: number;
    customStatus?: Json;
    memo?: Json;
  };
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
  /** The workflow function threw. */
  InstanceFailed: { error: Failure };
  /** A caller ended the instance. No more of its code runs. */
  InstanceTerminated: { reason?: string };
  /** A finished instance is deleted. This marker carries the hash chain; all before it is erased. */
  InstancePurged: Record<string, never>;
  /** Retention erases the runs before a revision. `nextRunAt` is when the oldest run that is kept ended. */
  HistoryTrimmed: { beforeRevision: number; nextRunAt?: Instant };
  /** The first node that has the code has checked an input that the starting node could not. */
  InputChecked: { input?: Json; title?: string };
  /** A node recorded something for the code, but the instance is another's. The code waits until that one claims it. */
  TurnDeferred: Record<string, never>;
  /** From here on this node runs the steps, and an outcome from any other is dropped. */
  InstanceClaimed: { node: number };
  /** The code changed its custom status. */
  CustomStatusSet: { value?: Json };

  /** The code asked for a step: a function or, with `request`, an HTTP call. */
  StepScheduled: NamedAction & { request?: Json };
  /** An attempt failed, and another follows at `resumeAt`. */
  StepAttemptFailed: NamedAction & { attempt: number; error: Failure; resumeAt: Instant };
  /** An HTTP call was answered with 202. It goes on at `resumeAt` by polling `pollUrl`. */
  StepPostponed: NamedAction & { pollUrl: string; resumeAt: Instant };
  /** The time for a step's next attempt or poll has come. */
  StepResumed: NamedAction;
  /** A step's one recorded result. */
  StepCompleted: NamedAction & { result?: Json };
  /** A step failed for good. */
  StepFailed: NamedAction & { attempt: number; error: Failure };

  /** The code began to sleep. */
  TimerCreated: { sequence: number; fireAt: Instant };
  /** A sleep is over. */
  TimerFired: { sequence: number };

  /** The code began to wait for an event. */
  EventAwaited: NamedAction & { timeoutAt?: Instant };
  /** A caller sent an event. It is kept until a wait takes it. */
  EventRaised: { name: string; payload?: Json };
  /** An event that the previous run did not take is kept for this one. */
  EventCarriedOver: { name: string; payload?: Json };
  /** A wait took the oldest kept event of its name. */
  EventReceived: NamedAction;
  /** A wait's timeout passed. */
  EventWaitTimedOut: NamedAction;

  /** The code asked for a child of the workflow `name`. */
  ChildScheduled: NamedAction & { version: string; instanceId: string; input?: Json };
  /** A child's result reached its parent. */
  ChildCompleted: NamedAction & { output?: Json };
  /** A child failed, was terminated or could not start. */
  ChildFailed: NamedAction & { error: Failure };

  /** An action lost a `ctx.race`. */
  ActionCanceled: { sequence: number };

  /** A message that the previous generation had not yet delivered. */
  MessageCarriedOver: { message: Message };
  /** A message left the outbox. */
  MessageDelivered: { messageId: string };
}

export type InstanceEvent = FactOf<InstanceEventData>;

export type EventOfType<Type extends keyof InstanceEventData> = Extract<InstanceEvent, { type: Type }>;

export type RunOpened = EventOfType<'InstanceStarted' | 'InstanceContinuedAsNew'>;

/** The events that open a numbered action. */
export type ActionOpened = EventOfType<'StepScheduled' | 'TimerCreated' | 'EventAwaited' | 'ChildScheduled'>;

/** The events by which the code itself closes an action. */
export type ActionClosed = EventOfType<'EventReceived' | 'ActionCanceled'>;

const DELIVERIES = [
  'InstanceStarted',
  'InstanceContinuedAsNew',
  'StepCompleted',
  'StepFailed',
  'TimerFired',
  'EventRaised',
  'EventCarriedOver',
  'EventWaitTimedOut',
  'ChildCompleted',
  'ChildFailed',
] as const;

/** The events that move the code on. */
export type Delivery = EventOfType<(typeof DELIVERIES)[number]>;

const DELIVERY_TYPES = new Set<string>(DELIVERIES);
const RELEASE_TYPES = new Set<string>([
  'InstanceResumed',
  'InstanceRetried',
  'InstanceClaimed',
  'InputChecked',
]);

export function isDelivery<Event extends InstanceEvent>(event: Event): event is Event & Delivery {
  return DELIVERY_TYPES.has(event.type);
}

/** Whether the code has something to answer after this: it moves the code on, or ends what held it. */
export function callsForTurn(type: InstanceEvent['type']): boolean {
  return DELIVERY_TYPES.has(type) || RELEASE_TYPES.has(type);
}
