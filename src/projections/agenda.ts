import { courierOf, entityJob, semaphoreJob, type Job } from '../domain/cluster/assignment';
import { streamName } from '../domain/decider';
import { jobOf, needsCode, nextDueMessage } from '../domain/instance/outstanding-work';
import type { InstanceState } from '../domain/instance/state';
import type { Database, Statement } from '../store/sqlite/open-database';
import { hasRunnableOperations, type CoordinatorSummary } from './coordinator-summary';

export const AGENDA_TABLES = `
  CREATE TABLE agenda (
    stream TEXT PRIMARY KEY,
    id TEXT NOT NULL,
    correlationId TEXT,
    wakeAtMs INTEGER,
    needsCode INTEGER NOT NULL,
    hasMessages INTEGER NOT NULL,
    workflow TEXT,
    owner INTEGER,
    courierId TEXT,
    courierWorkflow TEXT
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX agenda_by_time ON agenda (wakeAtMs) WHERE wakeAtMs IS NOT NULL;
  CREATE INDEX agenda_of_busy ON agenda (stream) WHERE needsCode OR hasMessages;`;

/** All that a wake-up needs to know of a stream, so that it never parses a state. */
export interface AgendaItem extends Job {
  readonly stream: string;
  readonly correlationId: string | null;
  readonly wakeAtMs: number | null;
  readonly needsCode: 0 | 1;
  readonly hasMessages: 0 | 1;
  /** The job of the next message's receiver, if its node is the one to deliver it. */
  readonly courierId: string | null;
  readonly courierWorkflow: string | null;
}

export function instanceItem(state: InstanceState, stream: string): AgendaItem {
  const { id, workflow, owner } = jobOf(state);
  const message = nextDueMessage(state);
  const courier = message && courierOf(message);
  return {
    stream,
    id,
    workflow,
    owner,
    correlationId: state.run?.correlationId ?? null,
    wakeAtMs: state.run?.startsAtMs ?? state.pending.firstDueMs ?? null,
    needsCode: needsCode(state) ? 1 : 0,
    hasMessages: message ? 1 : 0,
    courierId: courier?.id ?? null,
    courierWorkflow: courier?.workflow ?? null,
  };
}

export function coordinatorItem(summary: CoordinatorSummary): AgendaItem {
  return {
    stream: streamName(summary, summary.id),
    ...(summary.category === 'entity' ? entityJob : semaphoreJob)(summary.id),
    correlationId: null,
    wakeAtMs: summary.wakeAtMs ?? null,
    needsCode: hasRunnableOperations(summary) ? 1 : 0,
    hasMessages: summary.owedCount > 0 ? 1 : 0,
    courierId: null,
    courierWorkflow: null,
  };
}

/**
 * The streams that need attention, now or at a time. It answers from the table and from the changes not yet
 * saved, since a save for every wake-up would cost more than the wake-up.
 */
export class Agenda {
  private readonly unsaved = new Map<string, AgendaItem>();
  private readonly upsert: Statement<[AgendaItem]>;
  private readonly deleteOne: Statement<[string]>;
  private readonly selectDue: Statement<[number], AgendaItem>;
  private readonly selectLater: Statement<[number], AgendaItem>;
  private readonly selectBusy: Statement<[string], AgendaItem>;
  private readonly selectDemand: Statement<[], { workflow: string; count: number }>;

  constructor(database: Database) {
    this.upsert = database.prepare(
      `INSERT OR REPLACE INTO agenda VALUES
       (@stream, @id, @correlationId, @wakeAtMs, @needsCode, @hasMessages, @workflow, @owner, @courierId, @courierWorkflow)`,
    );
    this.deleteOne = database.prepare('DELETE FROM agenda WHERE stream = ?');
    this.selectDemand = database.prepare(
      'SELECT workflow, count(*) AS count FROM agenda WHERE (needsCode OR hasMessages) AND needsCode GROUP BY workflow',
    );
    this.selectDue = database.prepare('SELECT * FROM agenda WHERE wakeAtMs <= ? ORDER BY wakeAtMs');
    this.selectLater = database.prepare('SELECT * FROM agenda WHERE wakeAtMs > ? ORDER BY wakeAtMs');
    this.selectBusy = database.prepare(
      'SELECT * FROM agenda WHERE (needsCode OR hasMessages) AND stream > ? ORDER BY stream',
    );
  }

  note(item: AgendaItem): void {
    this.unsaved.set(item.stream, item);
  }

  /** Call it in a transaction, and `forgetSaved` once that has committed. */
  save(): void {
    for (const item of this.unsaved.values()) {
      if (item.needsCode || item.hasMessages || item.wakeAtMs !== null) this.upsert.run(item);
      else this.deleteOne.run(item.stream);
    }
  }

  forgetSaved(): void {
    this.unsaved.clear();
  }

  /** The longest overdue come first, but for those changed in the last moment. */
  *due(nowMs: number): Generator<AgendaItem> {
    yield* this.withoutStale(this.selectDue.iterate(nowMs));
    for (const item of this.unsaved.values()) if ((item.wakeAtMs ?? Infinity) <= nowMs) yield item;
  }

  /** In order of stream, among the saved items. */
  busy(afterStream: string): Iterable<AgendaItem> {
    return this.selectBusy.iterate(afterStream);
  }

  /** How many saved instances need each workflow's code now. */
  demand(): { workflow: string; count: number }[] {
    return this.selectDemand.all();
  }

  /** Infinity if there is none. */
  firstWakeAfter(timeMs: number): number {
    const [saved] = this.withoutStale(this.selectLater.iterate(timeMs));
    let firstMs = saved?.wakeAtMs ?? Infinity;
    for (const { wakeAtMs } of this.unsaved.values()) {
      if (wakeAtMs !== null && wakeAtMs > timeMs) firstMs = Math.min(firstMs, wakeAtMs);
    }
    return firstMs;
  }

  private *withoutStale(items: Iterable<AgendaItem>): Generator<AgendaItem> {
    for (const item of items) if (!this.unsaved.has(item.stream)) yield item;
  }
}
