import { OWN_ID_PREFIX } from '../domain/instance/instance-id';
import { PendingActions, type PendingAction } from '../domain/instance/pending-actions';
import { statusOf, type InstanceState, type InstanceStatus } from '../domain/instance/state';
import type { Message } from '../domain/messages/message';
import { Outbox } from '../domain/messages/outbox';
import type { Database, Statement } from '../store/sqlite/open-database';
import { parseChecked, withChecksum, type CheckedRow } from './damage';
import { LAST_CODE_POINT, pageOf, type RowPage } from './row-page';

// A purged instance keeps a row, with no status, until its last message is delivered.
export const INSTANCE_TABLES = `
  CREATE TABLE instances (
    id TEXT NOT NULL UNIQUE,
    workflow TEXT COLLATE NOCASE,
    status TEXT,
    title TEXT,
    created_at_ms INTEGER,
    finished_at_ms INTEGER,
    superseded_at_ms INTEGER,
    is_flagged INTEGER NOT NULL,
    state TEXT NOT NULL,
    checksum INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX instances_by_age ON instances (created_at_ms, id);
  CREATE INDEX instances_by_status ON instances (status, created_at_ms, id);
  CREATE INDEX instances_by_workflow ON instances (workflow, created_at_ms, id);
  CREATE INDEX flagged_instances ON instances (created_at_ms, id) WHERE is_flagged;
  CREATE INDEX finished_instances ON instances (finished_at_ms) WHERE finished_at_ms IS NOT NULL;
  CREATE INDEX superseded_instances ON instances (superseded_at_ms) WHERE superseded_at_ms IS NOT NULL;`;

export interface InstanceFilter {
  readonly statuses?: readonly InstanceStatus[];
  readonly workflow?: string;
  /** The engine's own instances are left out unless this, or their workflow, asks for them. */
  readonly idPrefix?: string;
  readonly isFlagged?: boolean;
  readonly titlePart?: string;
  /** Both inclusive. */
  readonly createdFromMs?: number;
  readonly createdToMs?: number;
  readonly finishedFromMs?: number;
  readonly finishedToMs?: number;
}

/** The last item of a page, which lists run newest first from. */
export type ListKey = readonly [createdAtMs: number, id: string];

export type AgedKind = 'finished' | 'superseded';

/** Each instance's folded state, with the columns that lists search by. */
export class InstanceTable {
  private readonly upsert: Statement<unknown[]>;
  private readonly deleteOne: Statement<[string]>;
  private readonly selectOne: Statement<[string], CheckedRow>;

  constructor(private readonly database: Database) {
    this.upsert = database.prepare('INSERT OR REPLACE INTO instances VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)');
    this.deleteOne = database.prepare('DELETE FROM instances WHERE id = ?');
    this.selectOne = database.prepare('SELECT state AS json, checksum FROM instances WHERE id = ?');
  }

  save(state: InstanceState): void {
    const { id, run } = state;
    if (!run && state.outbox.size === 0) return void this.deleteOne.run(id);
    this.upsert.run(
      id,
      run?.opening.workflow ?? null,
      run ? statusOf(run) : null,
      run?.opening.title?.toLowerCase() ?? null,
      run?.createdAtMs ?? null,
      // Retention spares an instance that someone has yet to look into.
      run?.outcome && !run.flagged ? state.updatedAtMs : null,
      state.supersededAtMs ?? null,
      run?.flagged ? 1 : 0,
      ...withChecksum(state),
    );
  }

  find(id: string): InstanceState | undefined {
    const row = this.selectOne.get(id);
    return row && parseState(row);
  }

  list(filter: InstanceFilter, after: ListKey | undefined, limit: number): RowPage<InstanceState> {
    const conditions = conditionsOf(filter, after);
    const where = conditions.map(([sql]) => sql).join(' AND ');
    const rows = this.database
      .prepare<unknown[], CheckedRow>(
        `SELECT state AS json, checksum FROM instances WHERE ${where} ORDER BY created_at_ms DESC, id DESC LIMIT ?`,
      )
      .iterate(...conditions.flatMap(([, ...parameters]) => parameters), limit + 1);
    return pageOf(rows, limit, parseState);
  }

  /** With no workflow, of all but the engine's own. */
  countByStatus(workflow?: string): Partial<Record<InstanceStatus, number>> {
    const condition = workflow === undefined ? 'substr(id, 1, 1) <> ?' : 'workflow = ?';
    const sql = `SELECT status, count(*) FROM instances WHERE ${condition} GROUP BY status`;
    return Object.fromEntries(
      this.database
        .prepare<[string], [string, number]>(sql)
        .raw()
        .all(workflow ?? OWN_ID_PREFIX),
    );
  }

  /** Those that finished, or whose oldest kept run ended, by this time. Oldest first. */
  aged(kind: AgedKind, untilMs: number): Iterable<{ id: string }> {
    const sql = `SELECT id FROM instances WHERE ${kind}_at_ms <= ? ORDER BY ${kind}_at_ms`;
    return this.database.prepare<[number], { id: string }>(sql).iterate(untilMs);
  }

  count(): number {
    return this.database.prepare('SELECT count(status) FROM instances').pluck().get() as number;
  }
}

type Condition = [sql: string, ...parameters: (string | number)[]];

function conditionsOf(filter: InstanceFilter, after: ListKey | undefined): Condition[] {
  const { statuses, workflow, idPrefix, isFlagged, titlePart, createdFromMs, createdToMs } = filter;
  const conditions: Condition[] = [['created_at_ms >= ?', createdFromMs ?? 0]];
  if (createdToMs !== undefined) conditions.push(['created_at_ms <= ?', createdToMs]);
  if (filter.finishedFromMs !== undefined) conditions.push(['finished_at_ms >= ?', filter.finishedFromMs]);
  if (filter.finishedToMs !== undefined) conditions.push(['finished_at_ms <= ?', filter.finishedToMs]);
  if (statuses) conditions.push([`status IN (${statuses.map(() => '?').join()})`, ...statuses]);
  if (workflow) conditions.push(['workflow = ?', workflow]);
  if (idPrefix) conditions.push(['id BETWEEN ? AND ?', idPrefix, idPrefix + LAST_CODE_POINT]);
  else if (!workflow) conditions.push(['substr(id, 1, 1) <> ?', OWN_ID_PREFIX]);
  if (isFlagged !== undefined) conditions.push([isFlagged ? 'is_flagged' : 'NOT is_flagged']);
  if (titlePart) conditions.push(['instr(title, ?)', titlePart.toLowerCase()]);
  if (after) conditions.push(['(created_at_ms, id) < (?, ?)', ...after]);
  return conditions;
}

type StoredState = Omit<InstanceState, 'pending' | 'outbox'> & {
  pending: [number, PendingAction][];
  outbox: Message[];
};

function parseState(row: CheckedRow): InstanceState {
  const stored = parseChecked(row) as StoredState;
  return { ...stored, pending: new PendingActions(stored.pending), outbox: new Outbox(stored.outbox) };
}
