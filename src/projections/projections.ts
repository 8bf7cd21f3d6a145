import type { CancelTimer, Clock } from '../domain/clock';
import type { InstanceState } from '../domain/instance/state';
import { Refusal } from '../domain/refusal';
import {
  UnknownPositionError,
  type EventStore,
  type Position,
  type StoredEvent,
  type Subscription,
} from '../store/event-store';
import { describeFailure } from '../store/sqlite/disk-room';
import type { Agenda } from './agenda';
import type { CoordinatorTable } from './coordinator-table';
import { isDamage } from './damage';
import type { InstanceTable } from './instance-table';
import type { LabelTable } from './label-table';
import { LogFolder, type ProjectionListener } from './log-folder';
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
  private readonly folder: LogFolder;
  private phase: 'whole' | 'damaged' | 'refolding' | 'closed' = 'whole';
  private rebuilding?: Promise<void>;
  private cancelFlush?: CancelTimer;
  private subscription?: Subscription;

  private constructor(
    private models: ReadModels,
    private readonly options: ProjectionOptions,
  ) {
    this.folder = new LogFolder(
      options.store,
      this.work,
      models.position,
      (toldPosition, position) =>
        this.phase === 'whole' || (this.subscription?.isBefore(toldPosition, position) ?? true),
    );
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
    this.folder.listeners.push(listener);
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

  /** Whether some are yet to be folded, as they may be even after `caughtUp`. */
  mayLackMessagesOf(senderId: string): boolean {
    return this.folder.mayLackMessagesOf(senderId);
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
    if (this.models.holdsTooMuch) this.flush();
    await this.folder.fold(events, this.models);
    this.cancelFlush ??= this.options.clock.setTimer(FLUSH_DELAY_MS, () => this.flushOrReport());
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
