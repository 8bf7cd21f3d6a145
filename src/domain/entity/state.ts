import type { Stamped } from '../decider';
import type { Json } from '../json';
import { messageId, type Answer } from '../messages/message';
import { Outbox } from '../messages/outbox';
import { evolveUpkeep, type Correspondent } from '../messages/upkeep';
import { Queue } from '../queue';
import { toInstant } from '../time';
import type { EntityEvent, EntityEventData, OperationHeader, Receipt } from './events';

export type QueuedOperation = EntityEventData['OperationCarriedOver'];

/** What callers see of an entity. */
export interface EntityValue {
  /** Absent before the first operation and after a delete. */
  value?: Json;
  lastOperationAtMs?: number;
}

export interface EntityState extends Correspondent, EntityValue {
  openedRevision: number;
  /** Whether any operation has run since the last restatement. */
  isUsed: boolean;
  queue: Queue<QueuedOperation>;
  /** By operation id. */
  readonly receipts: Map<string, Receipt>;
  carriedReceiptCount: number;
  /** Of the inputs and states in this generation, and of those among them that it began with. */
  characters: number;
  carriedCharacters: number;
}

export function initialEntity(id: string): EntityState {
  return {
    id,
    revision: 0,
    openedRevision: 0,
    isUsed: false,
    outbox: new Outbox(),
    queue: new Queue(),
    receipts: new Map(),
    carriedReceiptCount: 0,
    characters: 0,
    carriedCharacters: 0,
  };
}

export function evolveEntity(state: EntityState, event: Stamped<EntityEvent>): void {
  state.revision = event.revision;
  evolveValue(state, event);
  weigh(state, event);
  switch (event.type) {
    case 'EntityRestated':
      Object.assign(state, {
        openedRevision: event.revision,
        isUsed: false,
        queue: new Queue(),
        carriedReceiptCount: 0,
      });
      state.receipts.clear();
      return state.outbox.clear();
    case 'OperationQueued': {
      const { senderId, ...operation } = event.data;
      const { operationId } = operation;
      if (senderId !== undefined)
        state.receipts.set(operationId, { operationId, senderId, at: toInstant(event.timeMs) });
      return state.queue.push({ ...operation, correlationId: event.correlationId });
    }
    case 'OperationCarriedOver':
      return state.queue.push(event.data);
    case 'ReceiptsCarriedOver':
      for (const receipt of event.data.receipts) state.receipts.set(receipt.operationId, receipt);
      state.carriedReceiptCount += event.data.receipts.length;
      return;
    case 'OperationCompleted':
      return finishOperation(state, event.data, { output: event.data.result });
    case 'OperationFailed':
      return finishOperation(state, event.data, { error: event.data.error });
    default:
      return evolveUpkeep(state, state.openedRevision, event);
  }
}

export function evolveValue(entity: EntityValue, { type, data, timeMs }: Stamped<EntityEvent>): void {
  if (type === 'EntityRestated') {
    entity.value = data.state;
    entity.lastOperationAtMs =
      data.lastOperationAt === undefined ? undefined : Date.parse(data.lastOperationAt);
  }
  if (type === 'OperationCompleted' && (data.isDeleted || data.state !== undefined))
    entity.value = data.state;
  if (type === 'OperationCompleted' || type === 'OperationFailed') entity.lastOperationAtMs = timeMs;
}

function weigh(state: EntityState, { type, data }: EntityEvent): void {
  if (type === 'EntityRestated') state.characters = state.carriedCharacters = 0;
  const held = 'state' in data ? data.state : 'input' in data ? data.input : undefined;
  const characters = held === undefined ? 0 : JSON.stringify(held).length;
  state.characters += characters;
  if (type === 'EntityRestated' || type === 'OperationCarriedOver') state.carriedCharacters += characters;
}

function finishOperation(state: EntityState, { caller, operation }: OperationHeader, outcome: Answer): void {
  state.queue.shift();
  state.isUsed = true;
  if (!caller) return;
  state.outbox.add({
    id: messageId(caller, 'answer'),
    to: caller.instanceId,
    kind: 'answerCall',
    caller,
    operation,
    outcome,
  });
}
