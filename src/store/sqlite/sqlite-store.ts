import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../domain/failure';
import { Refusal } from '../../domain/refusal';
import {
  recordBytes,
  UnknownPositionError,
  VersionConflictError,
  type EventRecord,
  type EventStore,
  type Position,
  type ReadOptions,
  type StoredEvent,
  type Subscriber,
  type Subscription,
} from '../event-store';
import { EventTable } from './event-table';
import { openDatabase, type Database } from './open-database';
import { acquireProcessLock, type ProcessLock } from './process-lock';
import { prepareSchema } from './schema';
import { SqliteSubscription } from './sqlite-subscription';

const APPEND_BYTES_MAX = 256 * 1024 * 1024;
const SUBSCRIPTION_PAGE_EVENTS = 2000;

export interface SqliteStoreOptions {
  readonly mustExist?: boolean;
  readonly appendBytesMax?: number;
}

interface QueuedAppend {
  readonly stream: string;
  readonly expectedVersion: number;
  readonly events: readonly EventRecord[];
  resolve(version: number): void;
  reject(error: Error): void;
}

/** All the appends of one turn of the event loop share a transaction, and so one sync. */
export class SqliteStore implements EventStore {
  readonly id: string;
  private readonly table: EventTable;
  private readonly subscriptions = new Set<SqliteSubscription>();
  private queue: QueuedAppend[] = [];
  private lastPosition: number;
  /** Spares subscribers that keep up from reading back what was just written. */
  private lastCommit: readonly StoredEvent[] = [];

  private constructor(
    readonly file: string,
    readonly appendBytesMax: number,
    private readonly database: Database,
    private readonly lock: ProcessLock,
  ) {
    this.table = new EventTable(database);
    this.id = this.table.storeId();
    this.lastPosition = this.table.lastPosition();
  }

  static open(givenFile: string, options: SqliteStoreOptions = {}): SqliteStore {
    const file = resolveFile(givenFile, options.mustExist ?? false);
    const lock = acquireProcessLock(file);
    let database: Database | undefined;
    try {
      database = openDatabase(file);
      prepareSchema(database, file);
      return new SqliteStore(file, options.appendBytesMax ?? APPEND_BYTES_MAX, database, lock);
    } catch (error) {
      database?.close();
      lock.release();
      throw error;
    }
  }

  append(stream: string, expectedVersion: number, events: readonly EventRecord[]): Promise<number> {
    return new Promise((resolve, reject) => {
      if (events.length === 0) throw new RangeError('An append needs at least one event.');
      const bytes = events.reduce((sum, event) => sum + recordBytes(event), 0);
      if (bytes > this.appendBytesMax) {
        throw new Refusal(
          'TOO_LARGE',
          `An append of ${bytes} bytes is beyond the store's cap of ${this.appendBytesMax}.`,
        );
      }
      if (this.queue.push({ stream, expectedVersion, events, resolve, reject }) === 1) {
        setImmediate(() => this.commitQueue());
      }
    });
  }

  read(stream: string, options: ReadOptions): Promise<StoredEvent[]> {
    return attempt(() => this.table.read(stream, options));
  }

  subscribe(after: Position | undefined, subscriber: Subscriber): Promise<Subscription> {
    if (after !== undefined && !(/^\d+$/.test(after) && Number(after) <= this.lastPosition)) {
      return Promise.reject(new UnknownPositionError(after));
    }
    const subscription: SqliteSubscription = new SqliteSubscription(
      { lastPosition: () => this.lastPosition, eventsAfter: (position) => this.eventsAfter(position) },
      Number(after ?? 0),
      subscriber,
      () => this.subscriptions.delete(subscription),
    );
    this.subscriptions.add(subscription);
    subscription.nudge();
    return Promise.resolve(subscription);
  }

  truncate(stream: string, beforeVersion: number): Promise<void> {
    return this.remove(() => this.table.truncate(stream, beforeVersion));
  }

  delete(stream: string): Promise<void> {
    return this.remove(() => this.table.delete(stream));
  }

  async close(): Promise<void> {
    this.commitQueue();
    await Promise.all(Array.from(this.subscriptions, (subscription) => subscription.close()));
    this.database.close();
    this.lock.release();
  }

  private commitQueue(): void {
    const batch = this.queue;
    if (batch.length === 0) return;
    this.queue = [];
    const stored: StoredEvent[] = [];
    const answers: (() => void)[] = [];
    try {
      this.table.inTransaction(() => {
        for (const append of batch) answers.push(this.insert(append, stored));
      });
    } catch (error) {
      for (const append of batch) append.reject(unavailable(error));
      return;
    }
    this.lastPosition += stored.length;
    this.lastCommit = stored;
    for (const subscription of this.subscriptions) subscription.nudge();
    for (const answer of answers) answer();
  }

  /** Returns the answer to give once the transaction has committed. */
  private insert(append: QueuedAppend, stored: StoredEvent[]): () => void {
    const { stream, expectedVersion, events } = append;
    const head = this.table.head(stream);
    if (head.version !== expectedVersion) {
      return () => append.reject(new VersionConflictError(stream, expectedVersion, head.version));
    }
    for (const event of this.table.insert(stream, head, this.lastPosition + stored.length, events))
      stored.push(event);
    return () => append.resolve(expectedVersion + events.length);
  }

  private remove(work: () => void): Promise<void> {
    this.lastCommit = [];
    return attempt(() => this.table.inTransaction(work));
  }

  private eventsAfter(position: number): readonly StoredEvent[] {
    return this.lastCommit[0]?.position === String(position + 1)
      ? this.lastCommit
      : this.table.readAfter(position, SUBSCRIPTION_PAGE_EVENTS);
  }
}

/** Follows links, so that two names for one file meet at one lock. */
function resolveFile(file: string, mustExist: boolean): string {
  if (fs.existsSync(file)) {
    if (fs.statSync(file).isDirectory())
      throw new Error(`The store ${file} is a directory; name a file in it.`);
    return fs.realpathSync(file);
  }
  if (mustExist) throw new Error(`There is no store at ${file}.`);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  return path.join(fs.realpathSync(path.dirname(file)), path.basename(file));
}

function attempt<T>(work: () => T): Promise<T> {
  try {
    return Promise.resolve(work());
  } catch (error) {
    return Promise.reject(unavailable(error));
  }
}

function unavailable(error: unknown): Refusal {
  return new Refusal('UNAVAILABLE', `The store is not available: ${messageOf(error)}.`);
}
