import type { Stamped } from '../domain/decider';
import type { InstanceEvent, NamedAction } from '../domain/instance/events';
import { SEVERITIES, type PurgeMoment, type Severity } from '../domain/instance/logs';
import type { InstanceState } from '../domain/instance/state';
import type { Json } from '../domain/json';
import { toInstant, type Instant } from '../domain/time';
import type { Database, Statement } from '../store/sqlite/open-database';
import { parseChecked, withChecksum, type CheckedRow } from './damage';
import { LaterChanges } from './later-changes';
import { pageOf, type RowPage } from './row-page';

export const LOG_TABLES = `
  CREATE TABLE logs (
    instance_id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    sequence INTEGER,
    purge_after TEXT,
    json TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    UNIQUE (instance_id, revision)
  ) STRICT;
  CREATE INDEX purgeable_logs ON logs (instance_id, purge_after, sequence) WHERE purge_after IS NOT NULL;`;

export interface LogItem {
  /** Of the event that holds the entry, which no purge touches. */
  readonly revision: number;
  readonly time: Instant;
  readonly severity: Severity;
  readonly message: string;
  readonly data: Json;
  readonly step: NamedAction | null;
}

/** The entries of `ctx.log`, less those that their purge thresholds have removed. */
export class LogTable extends LaterChanges {
  private readonly insert: Statement<unknown[]>;
  private readonly deleteBefore: Statement<[string, number]>;
  private readonly deleteByMoment: Statement<[string, PurgeMoment]>;
  private readonly deleteOfStep: Statement<[string, number, number]>;
  private readonly select: Statement<unknown[], CheckedRow>;

  constructor(database: Database) {
    super();
    this.insert = database.prepare('INSERT OR REPLACE INTO logs VALUES (?, ?, ?, ?, ?, ?, ?)');
    this.deleteBefore = database.prepare('DELETE FROM logs WHERE instance_id = ? AND revision < ?');
    this.deleteByMoment = database.prepare('DELETE FROM logs WHERE instance_id = ? AND purge_after = ?');
    this.deleteOfStep = database.prepare(
      "DELETE FROM logs INDEXED BY purgeable_logs WHERE instance_id = ? AND purge_after = 'step' AND sequence = ? AND revision > ?",
    );
    this.select = database.prepare(
      'SELECT json, checksum FROM logs WHERE instance_id = ? AND revision > ? AND rank >= ? ORDER BY revision LIMIT ?',
    );
  }

  /** With the state just after the event. */
  note(state: InstanceState, event: Stamped<InstanceEvent>): void {
    if (!state.hasLogs) return;
    const { id } = state;
    const { type, data, revision } = event;
    if (type === 'LogWritten') {
      const { severity, message, step = null, purgeAfter = null } = data;
      const item: LogItem = {
        revision,
        time: toInstant(event.timeMs),
        severity,
        message,
        data: data.data ?? null,
        step,
      };
      this.later(
        this.insert,
        id,
        revision,
        SEVERITIES.indexOf(severity),
        step?.sequence ?? null,
        purgeAfter,
        ...withChecksum(item),
      );
    } else if (type === 'StepCompleted')
      this.later(this.deleteOfStep, id, data.sequence, state.run?.openedRevision ?? 0);
    else if (type === 'InstanceStarted' || type === 'InstanceForked' || type === 'InstancePurged')
      this.later(this.deleteBefore, id, revision);
    else if (type === 'HistoryTrimmed') this.later(this.deleteBefore, id, data.beforeRevision);
    else for (const moment of momentsReachedBy(type, state)) this.later(this.deleteByMoment, id, moment);
  }

  /** Among the saved ones. */
  list(instanceId: string, severity: Severity, afterRevision: number, limit: number): RowPage<LogItem> {
    const rows = this.select.iterate(instanceId, afterRevision, SEVERITIES.indexOf(severity), limit + 1);
    return pageOf(rows, limit, (row) => parseChecked(row) as LogItem);
  }
}

/** A run that continues as new has succeeded, or an endless instance would never purge anything. */
function momentsReachedBy(type: InstanceEvent['type'], { run }: InstanceState): PurgeMoment[] {
  if (type === 'InstanceCompleted' || type === 'InstanceContinuedAsNew')
    return run?.flagged ? ['step', 'success', 'end'] : ['step', 'success', 'end', 'complete'];
  if (type === 'InstanceFailed' || type === 'InstanceCanceled' || type === 'InstanceTerminated')
    return ['end'];
  return type === 'FlagsCleared' && run?.outcome?.status === 'Completed' ? ['complete'] : [];
}
