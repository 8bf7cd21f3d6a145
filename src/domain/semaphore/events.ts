import type { FactOf } from '../decider';
import type { Json } from '../json';
import type { ActionLink, SlotTerms } from '../messages/message';
import type { UpkeepEvent } from '../messages/upkeep';
import type { Instant } from '../time';

export interface Ticket {
  holder: ActionLink;
  terms: SlotTerms;
}

export interface Grant {
  holder: ActionLink;
  /** For a rate. */
  expiresAt?: Instant;
}

export interface LimitSetting {
  /** Takes the place of each request's own. Absent for none at all. */
  limit?: number;
  /** What its setter wants kept with it. */
  detail?: Json;
}

export interface SemaphoreEventData {
  /** The limit is set from outside. After a restatement, the setting is repeated. */
  LimitSet: LimitSetting;
  /** A request for a slot waits its turn. After a restatement, so does each that was waiting. */
  TicketQueued: Ticket;
  /** A request gets its slot. */
  TicketGranted: Grant;
  /** A request that would not wait found no slot. */
  TicketRefused: { holder: ActionLink };
  /** A slot was given back or expired, or a request was withdrawn. */
  TicketReturned: { holder: ActionLink };
  /** A slot that was held when the semaphore was restated. */
  TicketCarriedOver: Grant;
  /** When the first slot of a rate expires, if any will. */
  ExpirySet: { at?: Instant };
  /** A generation begins. The events after it repeat what is held and waiting, so that a load can stop here. */
  SemaphoreRestated: Record<string, never>;
}

export type SemaphoreEvent = FactOf<SemaphoreEventData> | UpkeepEvent;
