import type { Job } from '../domain/cluster/assignment';
import { jobOf, needsCode, wakeAtMs } from '../domain/instance/outstanding-work';
import type { InstanceState } from '../domain/instance/state';
import type { Database, Statement } from '../store/sqlite/open-database';

export const AGENDA_TABLES = `
  CREATE TABLE agenda (
    id TEXT PRIMARY KEY,
    correlationId TEXT,
    wakeAtMs INTEGER,
    needsCode INTEGER NOT NULL,
    hasMessages INTEGER NOT NULL,
    workflow TEXT,
    owner INTEGER
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX agenda_by_time ON agenda (wakeAtMs) WHERE wakeAtMs IS NOT NULL;
  CREATE INDEX agenda_of_busy ON agenda (id) WHERE needsCode OR hasMessages;`;

/** All that a wake-up needs to know of an instance, so that it never parses a state. */
export interface AgendaItem extends Job {
  readonly correlationId: string | null;
  readonly wakeAtMs: number | null;
  readonly needsCode: 0 | 1;
  readonly hasMessages: 0 | 1;
}

/**
 * The instances that need attention, now or at a time. It answers from the table and from the changes not yet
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
      'INSERT OR REPLACE INTO agenda VALUES (@id, @correlationId, @wakeAtMs, @needsCode, @hasMessages, @workflow, @owner)',
    );
    this.deleteOne = database.prepare('DELETE FROM agenda WHERE id = ?');
    this.selectDemand = database.prepare(
      'SELECT workflow, count(*) AS count FROM agenda WHERE (needsCode OR hasMessages) AND needsCode GROUP BY workflow',
    );
    this.selectDue = database.prepare('SELECT * FROM agenda WHERE wakeAtMs <= ? ORDER BY wakeAtMs');
    this.selectLater = database.prepare('SELECT * FROM agenda WHERE wakeAtMs > ? ORDER BY wakeAtMs');
    this.selectBusy = database.prepare(
      'SELECT * FROM agenda WHERE (needsCode OR hasMessages) AND id > ? ORDER BY id',
    );
  }

  note(state: InstanceState): AgendaItem {
    const { id, workflow, owner } = jobOf(state);
    const item: AgendaItem = {
      id,
      workflow,
      owner,
      correlationId: state.run?.correlationId ?? null,
      wakeAtMs: wakeAtMs(state) ?? null,
      needsCode: needsCode(state) ? 1 : 0,
      hasMessages: state.outbox.size > 0 ? 1 : 0,
    };
    this.unsaved.set(state.id, item);
    return item;
  }

  /** Call it in a transaction, and `forgetSaved` once that has committed. */
  save(): void {
    for (const item of this.unsaved.values()) {
      if (item.needsCode || item.hasMessages || item.wakeAtMs !== null) this.upsert.run(item);
      else this.deleteOne.run(item.id);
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

  /** In order of id, among the saved items. */
  busy(afterId: string): Iterable<AgendaItem> {
    return this.selectBusy.iterate(afterId);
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
    for (const item of items) if (!this.unsaved.has(item.id)) yield item;
  }
}
