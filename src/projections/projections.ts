import type { CancelTimer, Clock } from '../domain/clock';
import { idOfStream } from '../domain/decider';
import { messageOf } from '../domain/failure';
import { instanceDecider } from '../domain/instance/decider';
import type { InstanceEvent } from '../domain/instance/events';
import type { InstanceState } from '../domain/instance/state';
import { Refusal } from '../domain/refusal';
import {
  UnknownPositionError,
  type EventStore,
  type Position,
  type StoredEvent,
  type Subscription,
} from '../store/event-store';
import { decodeEvent, readSpanClosedBy } from '../store/read-stream';
import type { Database } from '../store/sqlite/open-database';
import { Agenda, type AgendaItem } from './agenda';
import { InstanceTable } from './instance-table';
import {
  createProjectionDatabase,
  openProjectionDatabase,
  readCheckpoint,
  writeCheckpoint,
} from './projection-database';

const FLUSH_DELAY_MS = 250;
const UNSAVED_INSTANCES_MAX = 2000;
const UNSAVED_CHARACTERS_MAX = 32 * 1024 * 1024;

export interface ProjectionOptions {
  readonly file: string;
  readonly store: EventStore;
  readonly clock: Clock;
  /** Discards the file and folds the whole log again. */
  readonly rebuild?: boolean;
  onError(error: unknown): void;
}

/** The states passed here are live: read them at once, and never change them. */
export interface ProjectionListener {
  /** Once for each instance that a batch of events changed. */
  onChanged?(state: InstanceState, item: AgendaItem): void;
  /** With the state just after the event, before a later one can reuse the id. */
  onEvent?(state: InstanceState, event: InstanceEvent): void;
  /** An event of a stream that is no instance's. */
  onSystemEvent?(event: StoredEvent): unknown;
}

/**
 * Follows the log and keeps the read models. Changes gather in memory and are saved with the checkpoint in one
 * transaction, so an instance that starts and ends between two saves costs one row write.
 */
export class Projections {
  /** Set while this node, rather than the store, is why events cannot be folded or saved. */
  ownFailure?: { readonly during: 'fold' | 'save'; readonly error: unknown };
  readonly agenda: Agenda;
  private readonly table: InstanceTable;
  private readonly unsaved = new Map<string, InstanceState>();
  private readonly listeners: ProjectionListener[] = [];
  private unsavedPosition?: Position;
  private unsavedCharacters = 0;
  private cancelFlush?: CancelTimer;
  private subscription?: Subscription;

  private constructor(
    private readonly database: Database,
    private readonly options: ProjectionOptions,
  ) {
    this.table = new InstanceTable(database);
    this.agenda = new Agenda(database);
  }

  /** Resolves once the read models have caught up from their checkpoint. */
  static async open(options: ProjectionOptions): Promise<Projections> {
    const { file, store, rebuild } = options;
    const database = (rebuild ? createProjectionDatabase : openProjectionDatabase)(file, store.id);
    const projections = new Projections(database, options);
    try {
      projections.subscription = await store.subscribe(readCheckpoint(database), {
        onEvents: (events) => projections.follow(events),
        onError: (error) => options.onError(error),
      });
      await projections.caughtUp();
      return projections;
    } catch (error) {
      await projections.close();
      // The checkpoint is ahead of the log, as after restoring a backup.
      if (error instanceof UnknownPositionError) return Projections.open({ ...options, rebuild: true });
      throw error;
    }
  }

  listen(listener: ProjectionListener): void {
    this.listeners.push(listener);
  }

  /** Await this before `find` or the agenda, so that a caller reads its own writes. */
  async caughtUp(): Promise<void> {
    try {
      await this.subscription?.caughtUp();
    } catch (error) {
      throw unavailable(error);
    }
  }

  find(id: string): InstanceState | undefined {
    return this.unsaved.get(id) ?? this.table.find(id);
  }

  /** Queries the table once it holds everything committed before the call. */
  async query<Result>(read: (table: InstanceTable) => Result): Promise<Result> {
    await this.caughtUp();
    try {
      this.flush();
      return read(this.table);
    } catch (error) {
      throw unavailable(error);
    }
  }

  async close(): Promise<void> {
    await this.subscription?.close();
    this.flushOrReport();
    this.database.close();
  }

  private async follow(events: readonly StoredEvent[]): Promise<void> {
    try {
      await this.fold(events);
      if (this.ownFailure?.during === 'fold') this.ownFailure = undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) this.ownFailure ??= { during: 'fold', error };
      throw error;
    }
  }

  private async fold(events: readonly StoredEvent[]): Promise<void> {
    if (this.unsaved.size >= UNSAVED_INSTANCES_MAX || this.unsavedCharacters >= UNSAVED_CHARACTERS_MAX)
      this.flush();
    const changed = new Set<InstanceState>();
    for (const event of events) {
      const id = idOfStream(instanceDecider, event.stream);
      if (id === undefined) for (const listener of this.listeners) listener.onSystemEvent?.(event);
      else if (!event.span) changed.add(this.apply(id, event));
      else
        for (const part of await readSpanClosedBy(this.options.store, event))
          changed.add(this.apply(id, part));
    }
    this.unsavedPosition = events.at(-1)?.position;
    this.cancelFlush ??= this.options.clock.setTimer(FLUSH_DELAY_MS, () => this.flushOrReport());
    for (const state of changed) {
      const item = this.agenda.note(state);
      for (const listener of this.listeners) listener.onChanged?.(state, item);
    }
  }

  private apply(id: string, stored: StoredEvent): InstanceState {
    let state = this.unsaved.get(id);
    if (!state) {
      state = (stored.revision > 1 ? this.table.find(id) : undefined) ?? instanceDecider.initial(id);
      this.unsaved.set(id, state);
    }
    // A subscription may repeat events. An opening always counts, since a deleted stream starts again from 1.
    if (stored.revision <= state.revision && !instanceDecider.opensGeneration(stored.type)) return state;
    const event = decodeEvent<InstanceEvent>(stored);
    instanceDecider.evolve(state, event);
    this.unsavedCharacters += stored.data.length;
    for (const listener of this.listeners) listener.onEvent?.(state, event);
    return state;
  }

  private flush(): void {
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    const position = this.unsavedPosition;
    if (position === undefined) return;
    try {
      this.database.transaction(() => {
        for (const state of this.unsaved.values()) this.table.save(state);
        this.agenda.save();
        writeCheckpoint(this.database, position);
      })();
    } catch (error) {
      this.ownFailure = { during: 'save', error };
      throw error;
    }
    if (this.ownFailure?.during === 'save') this.ownFailure = undefined;
    this.unsaved.clear();
    this.agenda.forgetSaved();
    this.unsavedPosition = undefined;
    this.unsavedCharacters = 0;
  }

  private flushOrReport(): void {
    try {
      this.flush();
    } catch (error) {
      this.options.onError(error);
    }
  }
}

function unavailable(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  return new Refusal('UNAVAILABLE', `The read models cannot follow the log: ${messageOf(error)}`);
}
