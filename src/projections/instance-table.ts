import { PendingActions, type PendingAction } from '../domain/instance/pending-actions';
import { statusOf, type InstanceState, type InstanceStatus } from '../domain/instance/state';
import type { Message } from '../domain/messages/message';
import { Outbox } from '../domain/messages/outbox';
import type { Database, Statement } from '../store/sqlite/open-database';
import { DamageError, parseChecked, withChecksum, type CheckedRow } from './damage';
import { InstanceSearch, type InstanceFilter, type ListKey } from './instance-search';
import { pageOf, type RowPage } from './row-page';
import { SHELF_TABLES, Shelves } from './shelves';
import { foldTitle, TITLE_TABLES, TitleIndex, type RowChange } from './title-index';

// A purged instance keeps a row, on no shelf, until its last message is delivered.
// The index by shelf holds all that a search asks of a row, since the rows themselves are large.
export const INSTANCE_TABLES = `
  CREATE TABLE instances (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    shelf INTEGER,
    title TEXT,
    created_at_ms INTEGER,
    finished_at_ms INTEGER,
    superseded_at_ms INTEGER,
    state TEXT NOT NULL,
    checksum INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX instances_by_shelf ON instances (shelf, id, created_at_ms, finished_at_ms, title);
  CREATE INDEX finished_instances ON instances (finished_at_ms) WHERE finished_at_ms IS NOT NULL;
  CREATE INDEX superseded_instances ON instances (superseded_at_ms) WHERE superseded_at_ms IS NOT NULL;
  ${SHELF_TABLES} ${TITLE_TABLES}`;

export type AgedKind = 'finished' | 'superseded';

/** The columns of a row that are indexed. */
interface Entry {
  readonly number: number;
  readonly shelf: number | null;
  readonly title: string | null;
  readonly createdAtMs: number | null;
  readonly finishedAtMs: number | null;
  readonly supersededAtMs: number | null;
}

/** Each instance's folded state, with the columns that lists search by. */
export class InstanceTable {
  private readonly shelves: Shelves;
  private readonly titles: TitleIndex;
  private readonly search: InstanceSearch;
  private readonly upsert: Statement<unknown[]>;
  private readonly updateState: Statement<[string, number, number]>;
  private readonly deleteOne: Statement<[number]>;
  private readonly selectOne: Statement<[string], CheckedRow>;
  private readonly selectByNumber: Statement<[number], CheckedRow>;
  private readonly selectEntry: Statement<[string], Entry>;
  private readonly selectLastNumber: Statement<[], number | null>;

  constructor(
    private readonly database: Database,
    blockRows?: number,
  ) {
    this.shelves = new Shelves(database, blockRows);
    this.titles = new TitleIndex(database, this.shelves);
    this.search = new InstanceSearch(database, this.titles, this.shelves.blockRows / 4);
    this.upsert = database.prepare('INSERT OR REPLACE INTO instances VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)');
    this.updateState = database.prepare('UPDATE instances SET state = ?, checksum = ? WHERE number = ?');
    this.deleteOne = database.prepare('DELETE FROM instances WHERE number = ?');
    this.selectOne = database.prepare('SELECT state AS json, checksum FROM instances WHERE id = ?');
    this.selectByNumber = database.prepare('SELECT state AS json, checksum FROM instances WHERE number = ?');
    this.selectEntry = database.prepare(
      `SELECT number, shelf, title, created_at_ms AS createdAtMs, finished_at_ms AS finishedAtMs,
       superseded_at_ms AS supersededAtMs FROM instances WHERE id = ?`,
    );
    this.selectLastNumber = database.prepare<[], number | null>('SELECT max(number) FROM instances').pluck();
  }

  /** Call it in a transaction. */
  save(states: Iterable<InstanceState>): void {
    let lastNumber = this.selectLastNumber.get() ?? 0;
    try {
      const changes: RowChange[] = [];
      for (const state of states) {
        const change = this.saveOne(state, () => ++lastNumber);
        if (change?.before?.title || change?.after?.title) changes.push(change);
      }
      this.titles.save(changes);
      this.shelves.save();
    } finally {
      this.shelves.forget();
    }
  }

  find(id: string): InstanceState | undefined {
    const row = this.selectOne.get(id);
    return row && parseState(row);
  }

  list(filter: InstanceFilter, after: ListKey | undefined, limit: number): RowPage<InstanceState> {
    return pageOf(this.rowsAt(this.search.find(filter, after, limit + 1)), limit, parseState);
  }

  /** With no workflow, of all but the engine's own. */
  countByStatus(workflow?: string): Partial<Record<InstanceStatus, number>> {
    return this.shelves.countByStatus(workflow);
  }

  /** Those that finished, or whose oldest kept run ended, by this time. Oldest first. */
  aged(kind: AgedKind, untilMs: number): Iterable<{ id: string }> {
    const sql = `SELECT id FROM instances WHERE ${kind}_at_ms <= ? ORDER BY ${kind}_at_ms`;
    return this.database.prepare<[number], { id: string }>(sql).iterate(untilMs);
  }

  count(): number {
    return this.shelves.count();
  }

  /** Returns nothing if it leaves every index as it is, as a timer's tick does. */
  private saveOne(state: InstanceState, newNumber: () => number): RowChange | undefined {
    const before = this.selectEntry.get(state.id);
    if (before && before.shelf !== null) this.shelves.takeFrom(before.shelf);
    if (!state.run && state.outbox.size === 0) {
      if (before) this.deleteOne.run(before.number);
      return { before };
    }
    // An id that is used again moves among its new contemporaries, so that a block spans little time.
    const keepsNumber = before && before.createdAtMs === (state.run?.createdAtMs ?? null);
    const after = this.shelve(state, keepsNumber ? before.number : newNumber());
    const { number, shelf, title, createdAtMs, finishedAtMs, supersededAtMs } = after;
    const checked = withChecksum(state);
    if (before && isSame(before, after)) return void this.updateState.run(...checked, number);
    this.upsert.run(number, state.id, shelf, title, createdAtMs, finishedAtMs, supersededAtMs, ...checked);
    return { before, after };
  }

  private shelve({ id, run, updatedAtMs, supersededAtMs }: InstanceState, number: number): Entry {
    const item = run && {
      id,
      workflow: run.opening.workflow,
      status: statusOf(run),
      isFlagged: Boolean(run.flagged),
      createdAtMs: run.createdAtMs,
    };
    return {
      number,
      shelf: item ? this.shelves.put(number, item) : null,
      title: run?.opening.title === undefined ? null : foldTitle(run.opening.title),
      createdAtMs: run?.createdAtMs ?? null,
      // Retention spares an instance that someone has yet to look into.
      finishedAtMs: run?.outcome && !run.flagged ? updatedAtMs : null,
      supersededAtMs: supersededAtMs ?? null,
    };
  }

  private *rowsAt(numbers: readonly number[]): Generator<CheckedRow> {
    for (const number of numbers) {
      const row = this.selectByNumber.get(number);
      if (!row) throw new DamageError('an index names a row that is not there');
      yield row;
    }
  }
}

function isSame(a: Entry, b: Entry): boolean {
  return (Object.keys(a) as (keyof Entry)[]).every((column) => a[column] === b[column]);
}

type StoredState = Omit<InstanceState, 'pending' | 'outbox'> & {
  pending: [number, PendingAction][];
  outbox: Message[];
};

function parseState(row: CheckedRow): InstanceState {
  const stored = parseChecked(row) as StoredState;
  return { ...stored, pending: new PendingActions(stored.pending), outbox: new Outbox(stored.outbox) };
}
