import { OWN_ID_PREFIX } from '../domain/instance/instance-id';
import type { InstanceStatus } from '../domain/instance/state';
import type { Database, Statement } from '../store/sqlite/open-database';

/** Instances are numbered as they are first saved, and this many in a row are a block. */
const BLOCK_ROWS = 4096;

// The times only ever widen, so they bound what a shelf holds and need not be met.
export const SHELF_TABLES = `
  CREATE TABLE shelves (
    number INTEGER PRIMARY KEY,
    block INTEGER NOT NULL,
    workflow TEXT NOT NULL COLLATE NOCASE,
    status TEXT NOT NULL,
    is_own INTEGER NOT NULL,
    is_flagged INTEGER NOT NULL,
    count INTEGER NOT NULL,
    oldest_ms INTEGER NOT NULL,
    newest_ms INTEGER NOT NULL,
    UNIQUE (block, workflow, status, is_own, is_flagged)
  ) STRICT;
  CREATE INDEX shelves_by_age ON shelves (newest_ms);`;

export interface Shelf {
  readonly number: number;
  readonly block: number;
  readonly count: number;
  readonly newestMs: number;
}

export interface ShelfItem {
  readonly id: string;
  readonly workflow: string;
  readonly status: InstanceStatus;
  readonly isFlagged: boolean;
  readonly createdAtMs: number;
}

type ShelfKey = [block: number, workflow: string, status: string, isOwn: number, isFlagged: number];

interface Change {
  count: number;
  oldestMs: number;
  newestMs: number;
}

/**
 * A shelf holds the instances of one block that are alike in workflow, status, flag and being the engine's own.
 * Counts are sums over shelves, and a list opens only those that can hold a match.
 */
export class Shelves {
  private readonly selectOne: Statement<ShelfKey, number>;
  private readonly insert: Statement<[...ShelfKey, number, number]>;
  private readonly update: Statement<[number, number, number, number]>;
  private readonly deleteIfEmpty: Statement<[number]>;
  /** Both last for one save, in which most instances share a few shelves. */
  private readonly numbers = new Map<string, number>();
  private readonly changes = new Map<number, Change>();

  constructor(
    private readonly database: Database,
    readonly blockRows: number = BLOCK_ROWS,
  ) {
    this.selectOne = database
      .prepare<ShelfKey, number>(
        'SELECT number FROM shelves WHERE block = ? AND workflow = ? AND status = ? AND is_own = ? AND is_flagged = ?',
      )
      .pluck();
    this.insert = database.prepare('INSERT INTO shelves VALUES (NULL, ?, ?, ?, ?, ?, 0, ?, ?)');
    this.update = database.prepare(
      'UPDATE shelves SET count = count + ?, oldest_ms = min(oldest_ms, ?), newest_ms = max(newest_ms, ?) WHERE number = ?',
    );
    this.deleteIfEmpty = database.prepare('DELETE FROM shelves WHERE number = ? AND count = 0');
  }

  blockOf(rowNumber: number): number {
    return Math.floor(rowNumber / this.blockRows);
  }

  /** Returns the number of the shelf. */
  put(rowNumber: number, { id, workflow, status, isFlagged, createdAtMs }: ShelfItem): number {
    const isOwn = id.startsWith(OWN_ID_PREFIX);
    const key: ShelfKey = [this.blockOf(rowNumber), workflow, status, Number(isOwn), Number(isFlagged)];
    const name = key.join();
    const shelf =
      this.numbers.get(name) ??
      this.selectOne.get(...key) ??
      Number(this.insert.run(...key, createdAtMs, createdAtMs).lastInsertRowid);
    this.numbers.set(name, shelf);
    const change = this.changeOf(shelf);
    change.count += 1;
    change.oldestMs = Math.min(change.oldestMs, createdAtMs);
    change.newestMs = Math.max(change.newestMs, createdAtMs);
    return shelf;
  }

  takeFrom(shelf: number): void {
    this.changeOf(shelf).count -= 1;
  }

  /** Call it in the transaction of the changes, and `forget` however that ends. */
  save(): void {
    for (const [shelf, { count, oldestMs, newestMs }] of this.changes) {
      this.update.run(count, oldestMs, newestMs, shelf);
      if (count <= 0) this.deleteIfEmpty.run(shelf);
    }
  }

  forget(): void {
    this.numbers.clear();
    this.changes.clear();
  }

  /** With no workflow, of all but the engine's own. */
  countByStatus(workflow?: string): Partial<Record<InstanceStatus, number>> {
    const condition = workflow === undefined ? 'is_own = ?' : 'workflow = ?';
    const sql = `SELECT status, sum(count) FROM shelves WHERE ${condition} GROUP BY status`;
    return Object.fromEntries(
      this.database
        .prepare<[string | number], [string, number]>(sql)
        .raw()
        .all(workflow ?? 0),
    );
  }

  count(): number {
    return this.database.prepare('SELECT total(count) FROM shelves').pluck().get() as number;
  }

  private changeOf(shelf: number): Change {
    const change = this.changes.get(shelf) ?? { count: 0, oldestMs: Infinity, newestMs: -Infinity };
    this.changes.set(shelf, change);
    return change;
  }
}
