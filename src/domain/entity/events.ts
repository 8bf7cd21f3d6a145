import type { FactOf } from '../decider';
import type { Failure } from '../failure';
import type { Json } from '../json';
import type { ActionLink } from '../messages/message';
import type { UpkeepEvent } from '../messages/upkeep';
import type { Instant } from '../time';

export interface OperationHeader {
  /** Unique, and so the operation's idempotency key. */
  operationId: string;
  operation: string;
  /** Absent for a signal, which gets no answer. */
  caller?: ActionLink;
}

export interface Operation extends OperationHeader {
  input?: Json;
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
}

export interface EntityEventData {
  /** An operation joins the queue. `senderId` is the instance that sent it, if one did. */
  OperationQueued: Operation & { senderId?: string };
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

export type EntityEvent = FactOf<EntityEventData> | UpkeepEvent;
