// The store port. It promises no more than EventStoreDB can keep: no transaction spans two streams.
import { messageOf } from '../domain/failure';
import { Refusal } from '../domain/refusal';

/** Of what any store holds. A store of a newer format is refused. */
export const FORMAT_VERSION = 1;

/** A read or a subscription hands over about this much at a time. */
export const PAGE_EVENTS_MAX = 2000;
export const PAGE_BYTES_MAX = 8 * 1024 * 1024;
/** The first page of a load. An endless timer has a long stream, and only its last few events matter. */
export const TAIL_EVENTS = 4;

/** An event as it is written. The store keeps every field as given. */
export interface EventRecord {
  /** A fresh UUID for each decision, by which a store can tell a resend from a rival. */
  readonly id: string;
  readonly type: string;
  readonly schemaVersion: number;
  readonly revision: number;
  readonly timeMs: number;
  readonly correlationId: string;
  /** The first and last revision of a turn too large for one append. It counts only once the last is stored. */
  readonly span?: readonly [number, number];
  /** JSON text as `JSON.stringify` writes it, which a store may therefore parse and write again. */
  readonly data: string;
  readonly hash: string;
}

/** A place in the order of all events. Only the store that issued it can interpret it. */
export type Position = string;

export interface StoredEvent extends EventRecord {
  readonly stream: string;
  /**
   * The store's own count within the stream, from 1 and without gaps. It keeps step with `revision`,
   * but may be offset from it once a stream has been deleted or copied from another store.
   */
  readonly streamVersion: number;
  readonly position: Position;
}

/** The expected version of a stream that is new or deleted. */
export const NO_STREAM = 0;

export interface ReadOptions {
  readonly direction: 'forward' | 'backward';
  /** Inclusive. Defaults to the end at which the direction begins. */
  readonly fromVersion?: number;
  readonly limit: number;
}

export interface OpenOptions {
  /** Refuse to create the store. */
  readonly mustExist?: boolean;
  /** What to tell the user if another process has the store to itself. */
  readonly adviceIfInUse?: string;
  readonly appendBytesMax?: number;
}

export interface QueuedAppend {
  readonly stream: string;
  readonly expectedVersion: number;
  readonly events: readonly EventRecord[];
  resolve(version: number): void;
  reject(error: Error): void;
}

export interface Subscriber {
  /** Called for one batch at a time, in order. If it fails, the batch is offered again later. */
  onEvents(events: readonly StoredEvent[]): void | Promise<void>;
  onError(error: unknown): void;
}

export interface Subscription {
  /** Resolves once all that was committed before the call has been handled. Rejects if handling fails. */
  caughtUp(): Promise<void>;
  /** Compares two positions of its store, also once it is closed. */
  isBefore(a: Position, b: Position): boolean;
  close(): Promise<void>;
}

export interface EventStore {
  /** Made when the store was created. It ties positions and projections to this store. */
  readonly id: string;
  /** Whether other nodes may write to it too. */
  readonly isShared: boolean;
  /** The most that one append may weigh, by `recordBytes`. It drops if a server turns out to allow less. */
  readonly appendBytesMax: number;

  /**
   * Stores all the events or none, and resolves to the stream's new version once they are durable.
   * @throws VersionConflictError if the stream is not at `expectedVersion`; nothing is stored.
   * @throws Refusal `TOO_LARGE` beyond the append cap; nothing is stored.
   * @throws Refusal `UNAVAILABLE`, after which the events may or may not be stored.
   */
  append(stream: string, expectedVersion: number, events: readonly EventRecord[]): Promise<number>;

  /** May return fewer than `limit` to bound memory. Only an empty result means the end. */
  read(stream: string, options: ReadOptions): Promise<StoredEvent[]>;

  /**
   * Delivers every event after `after`, in commit order and at least once, until it is closed. Events that have
   * been removed may still come, or some of them.
   * @throws UnknownPositionError if this store never issued `after`.
   */
  subscribe(after: Position | undefined, subscriber: Subscriber): Promise<Subscription>;

  /** Removes the events before `beforeVersion`. The last event always stays. */
  truncate(stream: string, beforeVersion: number): Promise<void>;

  delete(stream: string): Promise<void>;

  /** Whether an append that failed so would now succeed, if the store can tell without one. */
  hasRecoveredFrom?(failure: Refusal): boolean;

  /** Finishes the appends already accepted, and ends all subscriptions. */
  close(): Promise<void>;
}

export class VersionConflictError extends Error {
  override readonly name = 'VersionConflictError';

  constructor(
    readonly stream: string,
    readonly expectedVersion: number,
    readonly actualVersion: number,
  ) {
    super(`Stream ${JSON.stringify(stream)} is at version ${actualVersion}, not ${expectedVersion}.`);
  }
}

export class UnknownPositionError extends Error {
  override readonly name = 'UnknownPositionError';

  constructor(position: Position) {
    super(`The position ${JSON.stringify(position)} is not from this store.`);
  }
}

/** A generous bound on all of a record but its data. */
const ENVELOPE_BYTES = 1024;

export function recordBytes(record: EventRecord): number {
  return Buffer.byteLength(record.data) + ENVELOPE_BYTES;
}

export function assertAppendable(events: readonly EventRecord[], bytesMax: number): void {
  if (events.length === 0) throw new RangeError('An append needs at least one event.');
  const bytes = events.reduce((sum, event) => sum + recordBytes(event), 0);
  if (bytes > bytesMax)
    throw new Refusal('TOO_LARGE', `An append of ${bytes} bytes is beyond the store's cap of ${bytesMax}.`);
}

/** Cuts events into appends that each fit the cap, if the events themselves do. */
export function splitByWeight<Event extends EventRecord>(
  events: readonly Event[],
  bytesMax: number,
): Event[][] {
  const appends: Event[][] = [];
  let bytesLeft = 0;
  for (const event of events) {
    const bytes = recordBytes(event);
    if (bytes > bytesLeft) {
      appends.push([]);
      bytesLeft = bytesMax;
    }
    appends.at(-1)?.push(event);
    bytesLeft -= bytes;
  }
  return appends;
}

export function assertReadableFormat(subject: string, formatVersion: number): void {
  if (formatVersion <= FORMAT_VERSION) return;
  throw new Error(
    `${subject} has store format ${formatVersion}, and this release reads up to ${FORMAT_VERSION}. Upgrade Perdure.`,
  );
}

export function noStoreAt(place: string): Error {
  return new Error(`There is no store at ${place}.`);
}

/** What this node holds in memory and in its read models is then untrue, so it must not go on. */
export function wentBackInTime(): Refusal {
  return new Refusal(
    'UNAVAILABLE',
    'The store has lost events that this node has seen, as after a restore or a failover. ' +
      'Stop every node, run "perdure rebuild" for each, and start them again.',
  );
}

export function unavailable(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  // A failure to connect to several addresses has a code, but no message.
  const cause = messageOf(error) || String((Object(error) as { code?: string }).code);
  return new Refusal(
    'UNAVAILABLE',
    `The store is not available: ${cause.replace(/\.? ?(Resolution note: )?$/, '')}.`,
  );
}
