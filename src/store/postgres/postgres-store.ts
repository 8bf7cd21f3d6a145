import { Pool, TypeOverrides, types, type PoolConfig } from 'pg';
import { quote } from '../../domain/refusal';
import { EVENT_COLUMNS, toEvent, type EventRow } from '../event-row';
import {
  assertAppendable,
  PAGE_BYTES_MAX,
  PAGE_EVENTS_MAX,
  TAIL_EVENTS,
  unavailable,
  type EventRecord,
  type EventStore,
  type OpenOptions,
  type Position,
  type QueuedAppend,
  type ReadOptions,
  type StoredEvent,
  type Subscriber,
  type Subscription,
} from '../event-store';
import { NumberedLog } from '../numbered-log';
import { coalesced, retrying, takeParameter } from '../remote-calls';
import { settle, takeBatch, toArguments, type AppendRow } from './append-batches';
import { CommitListener } from './commit-listener';
import { prepareSchema, type StoreRow } from './schema';
import { TailReads } from './tail-reads';

const APPEND_BYTES_MAX = 64 * 1024 * 1024;
const CONNECTIONS_MAX = 8;
const CALL_DEADLINE_MS = 5000;
/** Enough to get past a stale connection or a quick restart. After that, the caller is told to try again. */
const RETRY_BUDGET_MS = 1500;
const POLL_INTERVAL_MS = 1000;

/** A node has one commit in flight at a time, and the appends that arrive meanwhile share the next. */
export class PostgresStore implements EventStore {
  readonly id: string;
  readonly isShared = true;
  private readonly schema: string;
  private readonly log: NumberedLog;
  private readonly listener: CommitListener;
  private readonly tails: TailReads;
  private readonly pollTimer: NodeJS.Timeout;
  private readonly queue: QueuedAppend[] = [];
  private committing?: Promise<void>;
  private closing?: Promise<void>;

  private constructor(
    private readonly pool: Pool,
    config: PoolConfig,
    schemaName: string,
    row: StoreRow,
    readonly appendBytesMax: number,
  ) {
    this.id = row.id;
    this.schema = `"${schemaName}"`;
    this.tails = new TailReads(this.schema, (sql, values) => this.query(sql, values));
    const readEnd = coalesced(
      async () => (await this.query<[number]>(`SELECT last_position FROM ${this.schema}.store`))[0]?.[0] ?? 0,
    );
    const eventsAfter = (position: number): Promise<StoredEvent[]> =>
      this.page('position > $2', 'position', [PAGE_EVENTS_MAX, position]);
    this.log = new NumberedLog({ readEnd, eventsAfter }, row.lastPosition);
    // Only a hint to look: anyone may notify, and a position taken on trust would make subscribers skip.
    const look = (): void => void this.log.confirmEnd().catch(() => undefined);
    this.listener = new CommitListener(config, schemaName, (position) => {
      if (position > this.log.end) look();
    });
    this.pollTimer = setInterval(look, POLL_INTERVAL_MS);
  }

  static async open(url: string, options: OpenOptions = {}): Promise<PostgresStore> {
    const { rest: connectionString, value: schemaName = 'perdure' } = takeParameter(url, 'schema');
    if (!/^[a-z_][a-z\d_]{0,62}$/.test(schemaName)) {
      throw new Error(
        `The schema must be named with lower-case letters, digits and _, not ${quote(schemaName)}.`,
      );
    }
    const config = configOf(connectionString);
    // The pool replaces an idle connection that breaks. Unheard, the error would end the process.
    const pool = new Pool(config).on('error', () => undefined);
    try {
      const row = await prepareSchema(pool, schemaName, options.mustExist ?? false);
      const store = new PostgresStore(
        pool,
        config,
        schemaName,
        row,
        options.appendBytesMax ?? APPEND_BYTES_MAX,
      );
      await store.listener.connect();
      return store;
    } catch (error) {
      await pool.end();
      throw error;
    }
  }

  append(stream: string, expectedVersion: number, events: readonly EventRecord[]): Promise<number> {
    return new Promise((resolve, reject) => {
      assertAppendable(events, this.appendBytesMax);
      this.queue.push({ stream, expectedVersion, events, resolve, reject });
      this.committing ??= new Promise(setImmediate).then(() => this.commitQueue());
    });
  }

  async read(stream: string, { direction, fromVersion, limit }: ReadOptions): Promise<StoredEvent[]> {
    // PostgreSQL's text cannot hold it, so no stream has it.
    if (stream.includes('\0')) return [];
    if (direction === 'backward' && fromVersion === undefined && limit <= TAIL_EVENTS) {
      const tail = await this.tails.read(stream, limit);
      if (tail) return tail;
    }
    return direction === 'forward'
      ? this.page('stream = $2 AND stream_version >= $3', 'stream_version', [limit, stream, fromVersion ?? 0])
      : this.page('stream = $2 AND stream_version <= $3', 'stream_version DESC', [
          limit,
          stream,
          fromVersion ?? Number.MAX_SAFE_INTEGER,
        ]);
  }

  subscribe(after: Position | undefined, subscriber: Subscriber): Promise<Subscription> {
    return this.log.subscribe(after, subscriber);
  }

  async truncate(stream: string, beforeVersion: number): Promise<void> {
    const last = `SELECT max(stream_version) FROM ${this.schema}.events WHERE stream = $1`;
    await this.remove(`stream = $1 AND stream_version < least($2, (${last}))`, [stream, beforeVersion]);
  }

  async delete(stream: string): Promise<void> {
    await this.remove('stream = $1', [stream]);
  }

  close(): Promise<void> {
    return (this.closing ??= (async (): Promise<void> => {
      clearInterval(this.pollTimer);
      this.listener.close();
      await Promise.all([this.committing, this.log.close()]);
      await this.pool.end();
    })());
  }

  private async commitQueue(): Promise<void> {
    // The last column overrides a server that would acknowledge a commit before it is on disk.
    const sql = `
      SELECT *, CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END
      FROM ${this.schema}.append($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15)`;
    while (this.queue.length > 0) {
      const batch = takeBatch(this.queue);
      const knownEnd = this.log.end;
      try {
        // Safe to repeat after an unknown outcome: the function knows a resend by its event ids.
        const rows = await this.query<AppendRow>(sql, toArguments(batch));
        this.log.assertNotRewound(knownEnd, rows[0]?.[0]);
        this.log.noteCommit(settle(batch, rows));
      } catch (error) {
        // Those that queued meanwhile have waited as long, and would each wait again for nothing.
        for (const append of [...batch, ...this.queue.splice(0)]) append.reject(unavailable(error));
      }
    }
    this.committing = undefined;
  }

  /** `$1` is the most events to read. */
  private async page(condition: string, order: string, parameters: unknown[]): Promise<StoredEvent[]> {
    const sql = `
      SELECT position, stream, ${EVENT_COLUMNS} FROM (
        SELECT *, sum(octet_length(data)) OVER (ORDER BY ${order} ROWS UNBOUNDED PRECEDING) - octet_length(data) AS bytes_before
        FROM (SELECT * FROM ${this.schema}.events WHERE ${condition} ORDER BY ${order} LIMIT $1) limited
      ) weighed WHERE bytes_before <= ${PAGE_BYTES_MAX} ORDER BY ${order}`;
    return (await this.query<EventRow>(sql, parameters)).map(toEvent);
  }

  private async remove(condition: string, parameters: unknown[]): Promise<void> {
    await this.query(`DELETE FROM ${this.schema}.events WHERE ${condition}`, parameters);
    this.log.noteRemoval();
  }

  private async query<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    try {
      this.log.assertNotRewound();
      const call = (): Promise<{ rows: Row[] }> => this.pool.query<Row>({ text, values, rowMode: 'array' });
      return (await retrying(RETRY_BUDGET_MS, call, () => this.pool.ending)).rows;
    } catch (error) {
      throw unavailable(error);
    }
  }
}

function configOf(connectionString: string): PoolConfig {
  // Our own overrides, so that users' code in this process still gets the driver's usual types.
  const overrides = new TypeOverrides();
  overrides.setTypeParser(types.builtins.INT8, Number);
  return {
    connectionString,
    types: overrides,
    max: CONNECTIONS_MAX,
    keepAlive: true,
    // When the server goes silent, the idle connections are then gone before each has cost a deadline of its own.
    idleTimeoutMillis: CALL_DEADLINE_MS - 1000,
    connectionTimeoutMillis: CALL_DEADLINE_MS,
    query_timeout: CALL_DEADLINE_MS,
    fallback_application_name: 'perdure',
  };
}
