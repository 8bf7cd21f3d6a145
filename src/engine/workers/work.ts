// What passes between the engine and a remote worker, in the engine's own terms.
import type { Stamped } from '../../domain/decider';
import type { QueuedOperation } from '../../domain/entity/state';
import type { Failure } from '../../domain/failure';
import type { StepTry } from '../../domain/instance/commands';
import type { InstanceEvent, InstanceEventData } from '../../domain/instance/events';
import type { RemoteTurn, TurnTry } from '../../domain/instance/remote/decide';
import type { RecordedRemoteTurn, RemoteAction } from '../../domain/instance/remote/history';
import type { Json } from '../../domain/json';
import type { MessageOfKind } from '../../domain/messages/message';
import type { WorkLine } from '../../projections/work-table';

export type WorkKind = WorkLine['kind'];

export interface TurnWork {
  readonly kind: 'turn';
  readonly try: TurnTry;
  readonly executionId: string;
  readonly turns: readonly RecordedRemoteTurn[];
  readonly unseen: readonly Stamped<InstanceEvent>[];
  /** By sequence. */
  readonly actions: ReadonlyMap<number, RemoteAction>;
}

export interface ActivityWork {
  readonly kind: 'activity';
  readonly try: StepTry;
  readonly executionId: string;
  readonly step: InstanceEventData['StepScheduled'];
}

export interface EntityWork {
  readonly kind: 'entity';
  readonly try: { readonly firstOperationId: string; readonly operationCount: number };
  readonly state?: Json;
  readonly operations: readonly QueuedOperation[];
}

/** `revision` is that of its stream when it was taken. */
export type Work = (TurnWork | ActivityWork | EntityWork) & {
  readonly id: string;
  readonly revision: number;
};

/** All that is needed to record the answer to one handing out of some work, on any node. */
export type Ticket = { readonly id: string; readonly claimId: string } & (
  Pick<TurnWork, 'kind' | 'try'> | Pick<ActivityWork, 'kind' | 'try'> | Pick<EntityWork, 'kind' | 'try'>
);

export type OperationResult = { readonly result?: Json } | { readonly error: Failure };

export type EntitySending =
  Omit<MessageOfKind<'callEntity'>, 'id'> | Omit<MessageOfKind<'startInstance'>, 'id'>;

export interface BatchResult {
  /** For the first operations, in their order. */
  readonly results: readonly OperationResult[];
  /** Absent if the entity was deleted. */
  readonly state?: Json;
  readonly sendings: readonly EntitySending[];
}

export type WorkResult =
  | { readonly kind: 'turn'; readonly turn: RemoteTurn }
  | { readonly kind: 'activity'; readonly outcome: OperationResult }
  | { readonly kind: 'entity'; readonly batch: BatchResult };

/** One connected worker, whatever protocol it speaks. */
export interface RemoteWorker {
  /** How many items of a kind it may have at once. */
  capacityFor(kind: WorkKind): number;
  accepts(line: WorkLine): boolean;
  /** It answers with the token. */
  send(work: Work, token: string): void;
}
