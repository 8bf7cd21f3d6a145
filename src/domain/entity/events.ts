import type { FactOf } from '../decider';
import type { Failure } from '../failure';
import type { Json } from '../json';
import type { ActionLink, Message } from '../messages/message';
import type { UpkeepEvent } from '../messages/upkeep';
import type { Instant } from '../time';
import type { WorkClaimEvent } from '../work-claim';

export interface OperationHeader {
  /** Unique, and so the operation's idempotency key. */
  operationId: string;
  operation: string;
  /** Absent for a signal, which gets no answer. */
  caller?: ActionLink;
}

export interface Operation extends OperationHeader {
  input?: Json;
  /** Set for a request for the entity's lock, which waits its turn like any operation. */
  isLock?: true;
  /** Set for a call from the lock's holder, which passes those that wait. */
  isAdmitted?: true;
}

/** Proof that an instance's message has been taken, so that a repeat of it is not. */
export interface Receipt {
  operationId: string;
  senderId: string;
  at: Instant;
}

/** `state` is present only if the operation changed it. */
export interface OperationEffect {
  result?: Json;
  state?: Json;
  isDeleted?: true;
  /** The signals and starts of a remote worker's batch. They, and its state, are on its last success. */
  sent?: Message[];
}

export interface EntityEventData {
  /** An operation joins the queue. `senderId` is the instance that sent it, if one did. */
  OperationQueued: Operation & { senderId?: string };
  /** An operation is to join the queue at a later time. */
  OperationScheduled: Operation & { at: Instant; senderId?: string; isCarriedOver?: true };
  /** When the next of the scheduled operations is due, now that others have joined the queue. */
  NextOperationSet: { at?: Instant };
  /** The request at the head of the queue has the lock. */
  EntityLocked: { holder: ActionLink; isCarriedOver?: true };
  /** The holder has let go or, with `wasWaiting`, no longer wants the lock. */
  EntityUnlocked: { holder: ActionLink; wasWaiting?: true };
  /** The operation at the head of the queue ran. */
  OperationCompleted: OperationHeader & OperationEffect;
  /** The operation at the head of the queue threw, and changed nothing. */
  OperationFailed: OperationHeader & { error: Failure };
  /** A generation begins with the state as it stands, so that a load can stop here. */
  EntityRestated: { state?: Json; lastOperationAt?: Instant };
  /** An operation that was still queued when the entity was restated. */
  OperationCarriedOver: Operation & { correlationId: string };
  /** Receipts for messages that might yet be repeated. */
  ReceiptsCarriedOver: { receipts: Receipt[] };
}

export type EntityEvent = FactOf<EntityEventData> | UpkeepEvent | WorkClaimEvent;
