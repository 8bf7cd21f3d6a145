import type { Decider } from '../decider';
import type { Failure } from '../failure';
import { linkKey, type ActionLink } from '../messages/message';
import {
  carryOver,
  decideDelivered,
  decideTrim,
  isWorthRestating,
  type UpkeepCommand,
} from '../messages/upkeep';
import { Refusal } from '../refusal';
import { MINUTE_MS, toInstant, type Instant } from '../time';
import { decideClaim, holdsClaim, staleWork, type WorkClaimCommand } from '../work-claim';
import type { EntityEvent, EntityEventData, OperationEffect, Receipt } from './events';
import { activeQueue, isOfHolder, runnableOperations } from './queues';
import { asksLockFor, evolveEntity, initialEntity, type EntityState } from './state';

/**
 * A receipt is kept while its sender still owes the message, and for this long in any case. A delivery that has been
 * under way for half as long is refused, so none can outlast the receipt of an earlier one.
 */
const RECEIPT_MS = MINUTE_MS;
const RECEIPTS_PER_EVENT = 200;
/** A few events can make a long load, if the state is large. */
const RESTATED_AFTER_CHARACTERS = 16 * 1024 * 1024;

export type OperationAnswer = OperationEffect | { error: Failure };
export type OperationOutcome = { operationId: string } & OperationAnswer;

export type EntityCommand =
  | UpkeepCommand
  | WorkClaimCommand
  | { type: 'queue'; operation: EntityEventData['OperationQueued']; sentAtMs?: number; at?: Instant }
  | { type: 'recordOperations'; outcomes: readonly OperationOutcome[] }
  | { type: 'recordBatch'; firstOperationId: string; claimId?: string; effects: readonly OperationAnswer[] }
  | { type: 'grantLock' }
  | { type: 'unlock'; holder: ActionLink }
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
        if (command.at && Date.parse(command.at) > nowMs)
          return [{ type: 'OperationScheduled', data: { ...command.operation, at: command.at } }];
        return [queued(state, command.operation)];
      case 'claimWork':
      case 'releaseWork':
        return decideClaim(runnableOperations(state, 1).length > 0 ? state : undefined, command);
      case 'recordBatch':
        return decideBatch(state, command);
      case 'grantLock': {
        const holder = nextHolder(state);
        return holder ? [{ type: 'EntityLocked', data: { holder } }] : [];
      }
      case 'unlock':
        return decideUnlock(state, command.holder);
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
        return decideDue(state, nowMs);
    }
  },
};

/** A deleted entity is restated at once, which lets retention erase its past. */
export function isRestatementDue(state: EntityState): boolean {
  const size = state.queue.size + state.admitted.size + state.scheduled.size + state.outbox.size;
  if (size === 0 && state.isUsed && state.value === undefined && state.receipts.size <= RECEIPTS_PER_EVENT)
    return true;
  if (state.characters > RESTATED_AFTER_CHARACTERS + 4 * state.carriedCharacters) return true;
  // A receipt weighs a fraction of an event.
  return isWorthRestating(state, state.openedRevision, size + state.carriedReceiptCount / 8);
}

/** Outcomes count only from the head of the queue: any others rest on a state that another node has since changed. */
function decideOutcomes(state: EntityState, outcomes: readonly OperationOutcome[]): EntityEvent[] {
  const events: EntityEvent[] = [];
  for (const { operationId, operation, caller } of runnableOperations(state, outcomes.length)) {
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

/** A remote worker answers for the operations at the head of the queue, in their order. */
function decideBatch(
  state: EntityState,
  { firstOperationId, claimId, effects }: Extract<EntityCommand, { type: 'recordBatch' }>,
): EntityEvent[] {
  const operations = runnableOperations(state, effects.length);
  if (operations[0]?.operationId !== firstOperationId || !holdsClaim(state.claim, claimId)) throw staleWork();
  return decideOutcomes(
    state,
    operations.map(({ operationId }, index) => ({ operationId, ...effects[index] })),
  );
}

function queued(state: EntityState, operation: EntityEventData['OperationQueued']): EntityEvent {
  const isAdmitted = !operation.isLock && isOfHolder(state, operation.caller);
  return { type: 'OperationQueued', data: isAdmitted ? { ...operation, isAdmitted } : operation };
}

/** Whom a `grantLock` command would give the lock. */
export function nextHolder(state: EntityState): ActionLink | undefined {
  const first = activeQueue(state).peek();
  return first?.isLock ? first.caller : undefined;
}

function decideUnlock({ lock, queue }: EntityState, holder: ActionLink): EntityEvent[] {
  if (lock && linkKey(lock) === linkKey(holder)) return [{ type: 'EntityUnlocked', data: { holder } }];
  const isWaiting = [...queue].some((operation) => asksLockFor(operation, holder));
  return isWaiting ? [{ type: 'EntityUnlocked', data: { holder, wasWaiting: true } }] : [];
}

/** The read model keeps no operations, so the log must say when to wake the entity next. */
function decideDue(state: EntityState, nowMs: number): EntityEvent[] {
  const dueIds = state.dueTimes.dueBy(nowMs);
  if (dueIds.length === 0) return [];
  const events = dueIds.flatMap((id) => {
    const { operation = '', input, caller } = state.scheduled.get(id) ?? {};
    return queued(state, { operationId: id, operation, input, caller });
  });
  const nextMs = state.dueTimes.firstAfter(nowMs);
  return [
    ...events,
    { type: 'NextOperationSet', data: { at: nextMs === undefined ? undefined : toInstant(nextMs) } },
  ];
}

function restate(state: EntityState, isNeeded: (receipt: Receipt) => boolean): EntityEvent[] {
  const { value, lastOperationAtMs } = state;
  const lastOperationAt = lastOperationAtMs === undefined ? undefined : toInstant(lastOperationAtMs);
  const events: EntityEvent[] = [
    { type: 'EntityRestated', data: { state: value, lastOperationAt } },
    ...carryOver(state),
    ...(state.lock
      ? [{ type: 'EntityLocked', data: { holder: state.lock, isCarriedOver: true } } as const]
      : []),
    ...[...state.admitted, ...state.queue].map((data): EntityEvent => ({
      type: 'OperationCarriedOver',
      data,
    })),
    ...Array.from(state.scheduled.values(), (data): EntityEvent => ({
      type: 'OperationScheduled',
      data: { ...data, isCarriedOver: true },
    })),
    ...(state.claim ? [{ type: 'WorkClaimed', data: state.claim } as const] : []),
  ];
  const receipts = [...state.receipts.values()].filter(isNeeded);
  for (let first = 0; first < receipts.length; first += RECEIPTS_PER_EVENT)
    events.push({
      type: 'ReceiptsCarriedOver',
      data: { receipts: receipts.slice(first, first + RECEIPTS_PER_EVENT) },
    });
  return events;
}
