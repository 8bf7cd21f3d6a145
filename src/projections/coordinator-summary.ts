// The read model of an entity or a semaphore. It counts what is queued and owed instead of keeping it, so that saving
// one with 10,000 waiters costs no more than saving one with none.
import type { Stamped } from '../domain/decider';
import type { EntityEvent } from '../domain/entity/events';
import { evolveValue, type EntityValue } from '../domain/entity/state';
import type { Address } from '../domain/messages/message';
import { noteTrim, type Aging } from '../domain/messages/upkeep';
import type { SemaphoreEvent } from '../domain/semaphore/events';

export type CoordinatorEvent = EntityEvent | SemaphoreEvent;

export interface CoordinatorSummary extends Address, Aging, EntityValue {
  revision: number;
  openedRevision: number;
  /** Of messages in the outbox. */
  owedCount: number;
  /** Of an entity's operations that have yet to run. */
  queuedCount: number;
  wakeAtMs?: number;
}

export function initialSummary({ category, id }: Address): CoordinatorSummary {
  return { category, id, revision: 0, openedRevision: 0, owedCount: 0, queuedCount: 0 };
}

export function evolveSummary(summary: CoordinatorSummary, event: Stamped<CoordinatorEvent>): void {
  const isFirstSeen = summary.revision === 0;
  summary.revision = event.revision;
  if (summary.category === 'entity') evolveValue(summary, event as Stamped<EntityEvent>);
  switch (event.type) {
    case 'EntityRestated':
    case 'SemaphoreRestated':
      if (isFirstSeen) summary.firstKeptRevision = event.revision;
      else summary.supersededAtMs ??= event.timeMs;
      Object.assign(summary, {
        openedRevision: event.revision,
        owedCount: 0,
        queuedCount: 0,
        wakeAtMs: undefined,
      });
      return;
    case 'OperationQueued':
    case 'OperationCarriedOver':
      summary.queuedCount += 1;
      return;
    case 'OperationCompleted':
    case 'OperationFailed':
      summary.queuedCount -= 1;
      if (event.data.caller) summary.owedCount += 1;
      return;
    case 'HistoryTrimmed':
      noteTrim(summary, summary.openedRevision, event.data, event.timeMs);
      summary.owedCount += 1;
      return;
    case 'TicketGranted':
    case 'TicketRefused':
    case 'MessageCarriedOver':
      summary.owedCount += 1;
      return;
    case 'MessageDelivered':
      summary.owedCount -= 1;
      return;
    case 'ExpirySet':
      summary.wakeAtMs = event.data.at === undefined ? undefined : Date.parse(event.data.at);
      return;
    default:
  }
}
