import type { CancelTimer, Clock } from '../domain/clock';
import { entityDecider } from '../domain/entity/decider';
import { messageOf } from '../domain/failure';
import { instanceDecider } from '../domain/instance/decider';
import type { InstanceEvent } from '../domain/instance/events';
import type { InstanceState } from '../domain/instance/state';
import { addressOf, type Address } from '../domain/messages/message';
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
import { Agenda, coordinatorItem, instanceItem, type AgendaItem } from './agenda';
import type { CoordinatorEvent, CoordinatorSummary } from './coordinator-summary';
import { CoordinatorTable } from './coordinator-table';
import { InstanceTable } from './instance-table';
import { LabelTable } from './label-table';
import { LogTable } from './log-table';
import {
  createProjectionDatabase,
  openProjectionDatabase,
  readCheckpoint,
  readRevisions,
  writeCheckpoint,
} from './projection-database';
import { WorkTable } from './work-table';

const FLUSH_DELAY_MS = 250;
const UNSAVED_STREAMS_MAX = 2000;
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
  /** Once for each instance, entity or semaphore that a batch of events changed. */
  onChanged?(item: AgendaItem, revision: number): void;
  /** With the state just after the event, before a later one can reuse the id. */
  onEvent?(state: InstanceState, event: InstanceEvent): void;
  /** An event of an entity or a semaphore. It may be repeated. */
  onCoordinatorEvent?(event: CoordinatorEvent): void;
  /** An event of one of the system's own streams. */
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
  readonly coordinators: CoordinatorTable;
  readonly logs: LogTable;
  readonly work: WorkTable;
  private readonly labels: LabelTable;
  private readonly table: InstanceTable;
  private readonly unsaved = new Map<string, InstanceState>();
  private readonly listeners: ProjectionListener[] = [];
  private lastFolded?: { readonly id: string; readonly type: string };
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
    this.coordinators = new CoordinatorTable(database);
    this.labels = new LabelTable(database);
    this.logs = new LogTable(database);
    this.work = new WorkTable(database);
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

  /**
   * Await this before trusting that a message is not owed. A catch-up passes over events that are erased meanwhile, and
   * what they owed is carried over further on in the log, which only a second one is sure to reach.
   */
  async caughtUpPastErasures(): Promise<void> {
    await this.caughtUp();
    await this.caughtUp();
  }

  /** Of the last event that has been folded. */
  get position(): Position | undefined {
    return this.unsavedPosition ?? readCheckpoint(this.database);
  }

  /** The last revision that each stream is known to have had, a page at a time. */
  savedRevisions(): Iterable<{ stream: string; revision: number }[]> {
    this.flushOrReport();
    return readRevisions(this.database);
  }

  find(id: string): InstanceState | undefined {
    return this.unsaved.get(id) ?? this.table.find(id);
  }

  /**
   * A batch may end within an append, even after `caughtUp`. If that append opens a generation of this instance or
   * entity, the messages that it carries over may be yet to come.
   */
  mayLackMessagesOf(senderId: string): boolean {
    if (this.lastFolded?.id !== senderId) return false;
    const { type } = this.lastFolded;
    return (
      type === 'MessageCarriedOver' ||
      instanceDecider.opensGeneration(type) ||
      entityDecider.opensGeneration(type)
    );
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

  /** It saves the labels alone. Saving a run that waits for 10,000 webhooks, for each of them, would take quadratic time. */
  queryLabels<Result>(read: (labels: LabelTable) => Result): Promise<Result> {
    return this.queryAlone(this.labels, read);
  }

  /** The same, for the work of remote workers. */
  queryWork<Result>(read: (work: WorkTable) => Result): Promise<Result> {
    return this.queryAlone(this.work, read);
  }

  async close(): Promise<void> {
    await this.subscription?.close();
    this.flushOrReport();
    this.database.close();
  }

  private async queryAlone<Table extends LabelTable | WorkTable, Result>(
    table: Table,
    read: (table: Table) => Result,
  ): Promise<Result> {
    await this.caughtUp();
    try {
      this.database.transaction(() => table.save())();
      table.forgetSaved();
      return read(table);
    } catch (error) {
      throw unavailable(error);
    }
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
    const unsavedCount = this.unsaved.size + this.coordinators.unsavedCount;
    if (unsavedCount >= UNSAVED_STREAMS_MAX || this.unsavedCharacters >= UNSAVED_CHARACTERS_MAX) this.flush();
    const changed = new Map<string, InstanceState | CoordinatorSummary>();
    for (const event of events) {
      const address = addressOf(event.stream);
      if (!address) {
        this.lastFolded = undefined;
        for (const listener of this.listeners) listener.onSystemEvent?.(event);
        continue;
      }
      for (const part of event.span ? await readSpanClosedBy(this.options.store, event) : [event]) {
        const isInstance = address.category === 'instance';
        changed.set(
          event.stream,
          isInstance ? this.apply(address.id, part) : this.applyToCoordinator(address, part),
        );
        this.unsavedCharacters += part.data.length;
        this.lastFolded = { id: address.id, type: part.type };
      }
    }
    this.unsavedPosition = events.at(-1)?.position;
    this.cancelFlush ??= this.options.clock.setTimer(FLUSH_DELAY_MS, () => this.flushOrReport());
    for (const state of changed.values()) {
      const item = 'category' in state ? coordinatorItem(state) : instanceItem(state);
      this.agenda.note(item);
      if ('category' in state && state.category === 'entity') this.work.noteEntity(state);
      for (const listener of this.listeners) listener.onChanged?.(item, state.revision);
    }
  }

  private apply(id: string, stored: StoredEvent): InstanceState {
    // The first event always begins a fresh fold, since a deleted stream starts again from 1.
    let state = stored.revision > 1 ? this.unsaved.get(id) : undefined;
    if (!state) {
      state = (stored.revision > 1 ? this.table.find(id) : undefined) ?? instanceDecider.initial(id);
      this.unsaved.set(id, state);
    }
    // A subscription may repeat events.
    if (stored.revision <= state.revision) return state;
    const event = decodeEvent<InstanceEvent>(stored);
    const wasRemote = state.run?.remote !== undefined;
    instanceDecider.evolve(state, event);
    this.logs.note(state, event);
    this.labels.note(state, event);
    this.work.noteInstance(state, event, wasRemote);
    for (const listener of this.listeners) listener.onEvent?.(state, event);
    return state;
  }

  private applyToCoordinator(address: Address, stored: StoredEvent): CoordinatorSummary {
    const event = decodeEvent<CoordinatorEvent>(stored);
    const summary = this.coordinators.apply(address, event);
    for (const listener of this.listeners) listener.onCoordinatorEvent?.(event);
    return summary;
  }

  private flush(): void {
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    const position = this.unsavedPosition;
    if (position === undefined) return;
    try {
      this.database.transaction(() => {
        for (const state of this.unsaved.values()) this.table.save(state);
        for (const part of [this.agenda, this.coordinators, this.logs, this.labels, this.work]) part.save();
        writeCheckpoint(this.database, position);
      })();
    } catch (error) {
      this.ownFailure = { during: 'save', error };
      throw error;
    }
    if (this.ownFailure?.during === 'save') this.ownFailure = undefined;
    this.unsaved.clear();
    for (const part of [this.agenda, this.coordinators, this.logs, this.labels, this.work])
      part.forgetSaved();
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
