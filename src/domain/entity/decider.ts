import type { Decider } from '../decider';
import type { Failure } from '../failure';
import {
  carryOver,
  decideDelivered,
  decideTrim,
  isWorthRestating,
  type UpkeepCommand,
} from '../messages/upkeep';
import { Refusal } from '../refusal';
import { MINUTE_MS, toInstant } from '../time';
import type { EntityEvent, EntityEventData, OperationEffect, Receipt } from './events';
import { evolveEntity, initialEntity, type EntityState } from './state';

/**
 * A receipt is kept while its sender still owes the message, and for this long in any case. A delivery that has been
 * under way for half as long is refused, so none can outlast the receipt of an earlier one.
 */
const RECEIPT_MS = MINUTE_MS;
const RECEIPTS_PER_EVENT = 200;
/** A few events can make a long load, if the state is large. */
const RESTATED_AFTER_CHARACTERS = 16 * 1024 * 1024;

export type OperationOutcome = { operationId: string } & (OperationEffect | { error: Failure });

export type EntityCommand =
  | UpkeepCommand
  | { type: 'queue'; operation: EntityEventData['OperationQueued']; sentAtMs?: number }
  | { type: 'recordOperations'; outcomes: readonly OperationOutcome[] }
  | { type: 'restate'; isStillOwed: (receipt: Receipt) => boolean };

export const entityDecider: Decider<EntityState, EntityCommand, EntityEvent> = {
  category: 'entity',
  initial: initialEntity,
  evolve: evolveEntity,
  opensGeneration: (type) => type === 'EntityRestated',
  decide(state, command, { nowMs }) {
    switch (command.type) {
      case 'queue':
        if (state.receipts.has(command.operation.operationId)) return [];
        if (nowMs - (command.sentAtMs ?? nowMs) > RECEIPT_MS / 2)
          throw new Refusal('UNAVAILABLE', 'The message has been under way for too long.');
        return [{ type: 'OperationQueued', data: command.operation }];
      case 'recordOperations':
        return decideOutcomes(state, command.outcomes);
      case 'restate':
        return restate(
          state,
          (receipt) => nowMs - Date.parse(receipt.at) < RECEIPT_MS || command.isStillOwed(receipt),
        );
      case 'settleMessage':
        return decideDelivered(state, command.messageId);
      case 'trim':
        return decideTrim(state, state.openedRevision, command);
      case 'wake':
        return [];
    }
  },
};

/** A deleted entity is restated at once, which lets retention erase its past. */
export function isRestatementDue(state: EntityState): boolean {
  const size = state.queue.size + state.outbox.size;
  if (size === 0 && state.isUsed && state.value === undefined && state.receipts.size <= RECEIPTS_PER_EVENT)
    return true;
  if (state.characters > RESTATED_AFTER_CHARACTERS + 4 * state.carriedCharacters) return true;
  // A receipt weighs a fraction of an event.
  return isWorthRestating(state, state.openedRevision, size + state.carriedReceiptCount / 8);
}

/** Outcomes count only from the head of the queue: any others rest on a state that another node has since changed. */
function decideOutcomes({ queue }: EntityState, outcomes: readonly OperationOutcome[]): EntityEvent[] {
  const events: EntityEvent[] = [];
  for (const { operationId, operation, caller } of queue) {
    const outcome = outcomes[events.length];
    if (outcome?.operationId !== operationId) break;
    const header = { operationId, operation, caller };
    events.push(
      'error' in outcome
        ? { type: 'OperationFailed', data: { ...header, ...outcome } }
        : { type: 'OperationCompleted', data: { ...header, ...outcome } },
    );
  }
  return events;
}

function restate(state: EntityState, isNeeded: (receipt: Receipt) => boolean): EntityEvent[] {
  const { value, lastOperationAtMs } = state;
  const lastOperationAt = lastOperationAtMs === undefined ? undefined : toInstant(lastOperationAtMs);
  const events: EntityEvent[] = [
    { type: 'EntityRestated', data: { state: value, lastOperationAt } },
    ...carryOver(state),
    ...Array.from(state.queue, (data): EntityEvent => ({ type: 'OperationCarriedOver', data })),
  ];
  const receipts = [...state.receipts.values()].filter(isNeeded);
  for (let first = 0; first < receipts.length; first += RECEIPTS_PER_EVENT)
    events.push({
      type: 'ReceiptsCarriedOver',
      data: { receipts: receipts.slice(first, first + RECEIPTS_PER_EVENT) },
    });
  return events;
}
