// What instances, entities and semaphores have in common: an outbox, wake-ups, and a history that can be trimmed.
import type { FactOf, Stamped } from '../decider';
import type { Failure } from '../failure';
import type { Instant } from '../time';
import { eraseHistory, type Message } from './message';
import type { Outbox } from './outbox';

export interface UpkeepEventData {
  /** A message that the previous generation had not yet delivered. */
  MessageCarriedOver: { message: Message };
  /** A message left the outbox. */
  MessageDelivered: { messageId: string };
  /** Retention erases the generations before a revision. `nextRunAt` is when the oldest one that is kept ended. */
  HistoryTrimmed: { beforeRevision: number; nextRunAt?: Instant };
}

export type UpkeepEvent = FactOf<UpkeepEventData>;

type Trim = UpkeepEventData['HistoryTrimmed'];

export type UpkeepCommand =
  | { type: 'wake' }
  | { type: 'settleMessage'; messageId: string; refusal?: Failure }
  | ({ type: 'trim' } & Trim);

/** For retention, and known only to a fold of the whole stream: what is kept, and when its oldest generation ended. */
export interface Aging {
  firstKeptRevision?: number;
  supersededAtMs?: number;
}

export interface Correspondent extends Aging {
  readonly id: string;
  revision: number;
  readonly outbox: Outbox;
}

export function decideDelivered({ outbox }: Correspondent, messageId: string): UpkeepEvent[] {
  return outbox.get(messageId) ? [{ type: 'MessageDelivered', data: { messageId } }] : [];
}

export function decideTrim(
  state: Correspondent,
  openedRevision: number,
  { beforeRevision, nextRunAt }: Trim,
): UpkeepEvent[] {
  const isUnderWay = state.outbox.get(eraseHistory(state.id, beforeRevision).id) !== undefined;
  return isUnderWay || beforeRevision > openedRevision
    ? []
    : [{ type: 'HistoryTrimmed', data: { beforeRevision, nextRunAt } }];
}

/** A load stops at the opening of a generation, so what is still owed must be repeated after it. */
export function carryOver({ outbox }: Correspondent): UpkeepEvent[] {
  return outbox.toJSON().map((message) => ({ type: 'MessageCarriedOver', data: { message } }));
}

export function evolveUpkeep(
  state: Correspondent,
  openedRevision: number,
  event: Stamped<UpkeepEvent>,
): void {
  if (event.type === 'MessageCarriedOver') return state.outbox.add(event.data.message);
  if (event.type === 'MessageDelivered') return state.outbox.delete(event.data.messageId);
  noteTrim(state, openedRevision, event.data, event.timeMs);
  state.outbox.add(eraseHistory(state.id, event.data.beforeRevision));
}

export function noteTrim(state: Aging, openedRevision: number, trim: Trim, timeMs: number): void {
  // A generation may have ended between the planning of the trim and its event.
  const hasEarlierOne = openedRevision > trim.beforeRevision;
  state.supersededAtMs = trim.nextRunAt ? Date.parse(trim.nextRunAt) : hasEarlierOne ? timeMs : undefined;
  state.firstKeptRevision = trim.beforeRevision;
}

const RESTATED_AFTER_EVENTS = 200;

/** Restating costs an event for each thing that is held, so the gaps grow with the size and the total stays linear. */
export function isWorthRestating({ revision }: Correspondent, openedRevision: number, size: number): boolean {
  return revision - openedRevision >= RESTATED_AFTER_EVENTS + 4 * size;
}
