import type { CancelTimer, Clock } from '../domain/clock';
import { entityDecider } from '../domain/entity/decider';
import { instanceDecider } from '../domain/instance/decider';
import type { InstanceEvent } from '../domain/instance/events';
import type { InstanceState } from '../domain/instance/state';
import { weighedCharacters } from '../domain/json-weight';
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
import { describeFailure } from '../store/sqlite/disk-room';
import { coordinatorItem, instanceItem, type Agenda, type AgendaItem } from './agenda';
import type { CoordinatorEvent, CoordinatorSummary } from './coordinator-summary';
import type { CoordinatorTable } from './coordinator-table';
import { isDamage } from './damage';
import type { InstanceTable } from './instance-table';
import type { LabelTable } from './label-table';
import type { LogTable } from './log-table';
import { createProjectionDatabase, openProjectionDatabase, readRevisions } from './projection-database';
import { ReadModels } from './read-models';
import type { WorkListener, WorkTable } from './work-table';

const FLUSH_DELAY_MS = 250;

export interface ProjectionOptions {
  readonly file: string;
  readonly store: EventStore;
  readonly clock: Clock;
  /** Discards the file and folds the whole log again. */
  readonly rebuild?: boolean;
  onError(error: unknown): void;
  /** The file is damaged, and is about to be rebuilt. */
  onDamage?(error: unknown): void;
}

/** The states passed here are live: read them at once, and never change them. A rebuild repeats nothing to a listener. */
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

/** Follows the log, keeps the read models, and replaces them if a read or a save finds their file damaged. */
export class Projections {
  /** Set while this node, rather than the store, is why events cannot be folded or saved. */
  ownFailure?: { readonly during: 'fold' | 'save' | 'rebuild'; readonly error: unknown };
  readonly work: { listener?: WorkListener } = {};
  /** Only `find` may be called outside `query`. */
  readonly coordinators: Pick<CoordinatorTable, 'find' | 'listEntities' | 'superseded'> = {
    find: (address) => this.readNow(() => this.models.coordinators.find(address)),
    listEntities: (...page) => this.models.coordinators.listEntities(...page),
    superseded: (untilMs) => this.models.coordinators.superseded(untilMs),
  };
  private readonly listeners: ProjectionListener[] = [];
  private phase: 'whole' | 'damaged' | 'refolding' | 'closed' = 'whole';
  private rebuilding?: Promise<void>;
  /** The last that the listeners have been told of. */
  private toldPosition?: Position;
  private lastFolded?: { readonly id: string; readonly type: string };
  private cancelFlush?: CancelTimer;
  private subscription?: Subscription;

  private constructor(
    private models: ReadModels,
    private readonly options: ProjectionOptions,
  ) {
    this.toldPosition = models.position;
  }

  /** Resolves once the read models have caught up from their checkpoint. */
  static async open(options: ProjectionOptions): Promise<Projections> {
    const { file, store, rebuild } = options;
    const database = rebuild
      ? createProjectionDatabase(file, store.id)
      : openProjectionDatabase(file, store.id, (error) => options.onDamage?.(error));
    const projections = new Projections(new ReadModels(database), options);
    try {
      await projections.subscribe();
      await projections.caughtUp();
      return projections;
    } catch (error) {
      await projections.close();
      // The checkpoint is ahead of the log, as after restoring a backup.
      if (error instanceof UnknownPositionError) return Projections.open({ ...options, rebuild: true });
      throw error;
    }
  }

  /** Use it inside `read` or `query`. */
  get agenda(): Agenda {
    return this.models.agenda;
  }

  /** Use it inside `query`. */
  get logs(): LogTable {
    return this.models.logs;
  }

  /** Of the last event that has been folded. */
  get position(): Position | undefined {
    return this.readNow(() => this.models.position);
  }

  listen(listener: ProjectionListener): void {
    this.listeners.push(listener);
  }

  /** Await this before `find`, so that a caller reads its own writes. */
  caughtUp(): Promise<void> {
    return this.read(() => undefined);
  }

  /**
   * Await this before trusting that a message is not owed. A catch-up passes over events that are erased meanwhile, and
   * what they owed is carried over further on in the log, which only a second one is sure to reach.
   */
  async caughtUpPastErasures(): Promise<void> {
    await this.caughtUp();
    await this.caughtUp();
  }

  /** Calls `read` once all that was committed before has been folded, and again after a rebuild if it meets damage. */
  async read<Result>(read: () => Result | Promise<Result>): Promise<Result> {
    for (let isRetry = false; ; isRetry = true) {
      const { models } = this;
      try {
        if (this.phase !== 'whole') await this.rebuild();
        await this.subscription?.caughtUp();
        return this.readNow(read);
      } catch (error) {
        if (isRetry || (this.phase === 'whole' && this.models === models)) throw unavailable(error);
      }
    }
  }

  /** The last revision that each stream is known to have had, a page at a time. */
  *savedRevisions(): Iterable<{ stream: string; revision: number }[]> {
    this.flushOrReport();
    const pages = readRevisions(this.models.database);
    for (;;) {
      const page = this.readNow(() => pages.next());
      if (page.done) return;
      yield page.value;
    }
  }

  /** @throws Refusal `UNAVAILABLE` if it meets damage, and until that is mended. */
  find(id: string): InstanceState | undefined {
    return this.readNow(() => this.models.find(id));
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
  query<Result>(read: (table: InstanceTable) => Result): Promise<Result> {
    return this.read(() => {
      this.flush();
      return read(this.models.instances);
    });
  }

  /** It saves the labels alone. Saving a run that waits for 10,000 webhooks, for each of them, would take quadratic time. */
  queryLabels<Result>(read: (labels: LabelTable) => Result): Promise<Result> {
    return this.read(() => read(this.models.saveAlone(this.models.labels)));
  }

  /** The same, for the work of remote workers. */
  queryWork<Result>(read: (work: WorkTable) => Result): Promise<Result> {
    return this.read(() => read(this.models.saveAlone(this.models.work)));
  }

  async close(): Promise<void> {
    const isSound = this.phase !== 'damaged';
    this.phase = 'closed';
    await this.subscription?.close();
    await this.rebuilding?.catch(() => undefined);
    this.cancelFlush?.();
    if (isSound) this.flushOrReport();
    this.models.database.close();
  }

  private async subscribe(): Promise<void> {
    const { store } = this.options;
    this.subscription = await store.subscribe(this.models.position, {
      onEvents: (events) => this.follow(events),
      onError: (error) => this.options.onError(error),
    });
  }

  /** Half-built read models would answer that instances do not exist, so they do not answer. */
  private readNow<Result>(read: () => Result): Result {
    if (this.phase === 'closed') throw stopping();
    if (this.phase !== 'whole') throw new Refusal('UNAVAILABLE', 'The read models are being rebuilt.');
    try {
      return read();
    } catch (error) {
      this.noteIfDamage(error);
      throw unavailable(error);
    }
  }

  private noteIfDamage(error: unknown): void {
    if (this.phase === 'damaged' || this.phase === 'closed' || !isDamage(error)) return;
    this.phase = 'damaged';
    this.ownFailure = { during: 'rebuild', error };
    this.options.onDamage?.(error);
    this.rebuild().catch((failure: unknown) => this.phase === 'closed' || this.options.onError(failure));
  }

  /** If it fails, as on a full disk, the next read takes it up again. */
  private rebuild(): Promise<void> {
    return (this.rebuilding ??= this.refold().finally(() => (this.rebuilding = undefined)));
  }

  private async refold(): Promise<void> {
    if (this.phase === 'damaged') await this.replaceFile();
    if (this.phase === 'refolding') await this.subscription?.caughtUp();
    else await this.subscription?.close();
    if (this.phase !== 'refolding') throw stopping();
    this.phase = 'whole';
    if (this.ownFailure?.during === 'rebuild') this.ownFailure = undefined;
  }

  private async replaceFile(): Promise<void> {
    const { file, store } = this.options;
    await this.subscription?.close();
    if (this.phase === 'closed') return;
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    this.models.database.close();
    this.models = new ReadModels(createProjectionDatabase(file, store.id));
    await this.subscribe();
    if (this.phase === 'damaged') this.phase = 'refolding';
  }

  private async follow(events: readonly StoredEvent[]): Promise<void> {
    try {
      await this.fold(events);
      if (this.ownFailure?.during === 'fold') this.ownFailure = undefined;
    } catch (error) {
      this.noteIfDamage(error);
      if (!(error instanceof Refusal)) this.ownFailure ??= { during: 'fold', error };
      throw error;
    }
  }

  private async fold(events: readonly StoredEvent[]): Promise<void> {
    const { models } = this;
    if (models.holdsTooMuch) this.flush();
    const changed = new Map<string, { state: InstanceState | CoordinatorSummary; isNews: boolean }>();
    for (const event of events) {
      const address = addressOf(event.stream);
      const isNews = this.isNews(event.position);
      if (!address) {
        this.lastFolded = undefined;
        if (isNews) for (const listener of this.listeners) listener.onSystemEvent?.(event);
        continue;
      }
      for (const part of event.span ? await readSpanClosedBy(this.options.store, event) : [event]) {
        changed.set(event.stream, { state: this.apply(address, part, this.audience(isNews)), isNews });
        models.unsavedCharacters += weighedCharacters(part.data);
        this.lastFolded = { id: address.id, type: part.type };
      }
    }
    const position = (models.unsavedPosition = events.at(-1)?.position);
    if (position !== undefined && this.isNews(position)) this.toldPosition = position;
    this.cancelFlush ??= this.options.clock.setTimer(FLUSH_DELAY_MS, () => this.flushOrReport());
    for (const { state, isNews } of changed.values()) {
      const listeners = this.audience(isNews);
      const item = 'category' in state ? coordinatorItem(state) : instanceItem(state);
      models.agenda.note(item);
      if ('category' in state && state.category === 'entity') models.work.noteEntity(state);
      for (const listener of listeners) listener.onChanged?.(item, state.revision);
    }
  }

  /** Told of the past, a listener would answer a waiting caller with the result of an id's earlier use. */
  private isNews(position: Position): boolean {
    if (this.phase === 'whole' || this.toldPosition === undefined) return true;
    return this.subscription?.isBefore(this.toldPosition, position) ?? true;
  }

  /** Who is to hear of the next change. The work table tells its own listener. */
  private audience(isNews: boolean): readonly ProjectionListener[] {
    this.models.work.listener = isNews ? this.work.listener : undefined;
    return isNews ? this.listeners : [];
  }

  private apply(
    address: Address,
    stored: StoredEvent,
    listeners: readonly ProjectionListener[],
  ): InstanceState | CoordinatorSummary {
    if (address.category === 'instance') {
      const { state, event } = this.models.apply(address.id, stored);
      if (event) for (const listener of listeners) listener.onEvent?.(state, event);
      return state;
    }
    const event = decodeEvent<CoordinatorEvent>(stored);
    const summary = this.models.coordinators.apply(address, event);
    for (const listener of listeners) listener.onCoordinatorEvent?.(event);
    return summary;
  }

  private flush(): void {
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    try {
      this.models.save();
    } catch (error) {
      this.ownFailure = { during: 'save', error };
      this.noteIfDamage(error);
      throw error;
    }
    if (this.ownFailure?.during === 'save') this.ownFailure = undefined;
  }

  private flushOrReport(): void {
    try {
      this.flush();
    } catch (error) {
      if (!isDamage(error)) this.options.onError(error);
    }
  }
}

function stopping(): Refusal {
  return new Refusal('UNAVAILABLE', 'The node is stopping.');
}

function unavailable(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  return new Refusal('UNAVAILABLE', `The read models cannot follow the log: ${describeFailure(error)}`);
}
