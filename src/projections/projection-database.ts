import fs from 'node:fs';
import type { Position } from '../store/event-store';
import { IN_MEMORY, openDatabase, type Database } from '../store/sqlite/open-database';
import { AGENDA_TABLES } from './agenda';
import { COORDINATOR_TABLES } from './coordinator-table';
import { DamageError, isDamage, parseChecked, withChecksum, type CheckedRow } from './damage';
import { INSTANCE_TABLES } from './instance-table';
import { LABEL_TABLES } from './label-table';
import { LOG_TABLES } from './log-table';
import { WORK_TABLES } from './work-table';

/** Raise this whenever a table or the folded state changes shape: the file is then rebuilt from the log. */
const LAYOUT_VERSION = 7;

const TABLES = `CREATE TABLE checkpoint (store_id TEXT NOT NULL, position TEXT, checksum INTEGER) STRICT;
  ${INSTANCE_TABLES} ${AGENDA_TABLES} ${COORDINATOR_TABLES} ${LOG_TABLES} ${LABEL_TABLES} ${WORK_TABLES}`;

/** Opens the read models of a store. A file that is stale, foreign or unreadable is replaced by an empty one. */
export function openProjectionDatabase(
  file: string,
  storeId: string,
  onDamage: (error: unknown) => void,
): Database {
  const database = openDatabase(file);
  try {
    if (isUsable(database, storeId)) return configure(database);
  } catch (error) {
    if (isDamage(error)) onDamage(error);
    else {
      database.close();
      throw error;
    }
  }
  database.close();
  return createProjectionDatabase(file, storeId);
}

export function discardProjectionDatabase(file: string): void {
  for (const suffix of ['-wal', '-shm', '']) fs.rmSync(file + suffix, { force: true });
}

export function createProjectionDatabase(file: string, storeId: string): Database {
  discardProjectionDatabase(file);
  const database = openDatabase(file);
  try {
    configure(database).transaction(() => {
      database.exec(TABLES);
      database.prepare('INSERT INTO checkpoint VALUES (?, NULL, NULL)').run(storeId);
      database.pragma(`user_version = ${LAYOUT_VERSION}`);
    })();
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

export function readCheckpoint(database: Database): Position | undefined {
  const row = database
    .prepare<[], CheckedRow>('SELECT position AS json, checksum FROM checkpoint WHERE position IS NOT NULL')
    .get();
  return row && (parseChecked(row) as Position);
}

export function writeCheckpoint(database: Database, position: Position): void {
  database.prepare('UPDATE checkpoint SET position = ?, checksum = ?').run(...withChecksum(position));
}

export function* readRevisions(database: Database): Generator<{ stream: string; revision: number }[]> {
  const sources = [
    "'instance-' || id AS stream, state ->> 'revision' AS revision FROM instances",
    "category || '-' || id AS stream, json ->> 'revision' AS revision FROM coordinators",
  ];
  for (const source of sources) {
    const select = database.prepare<[number], { rowid: number; stream: string; revision: number }>(
      `SELECT rowid AS rowid, ${source} WHERE rowid > ? ORDER BY rowid LIMIT 1000`,
    );
    for (let page = select.all(0); page.length > 0; page = select.all(page.at(-1)?.rowid ?? 0)) yield page;
  }
}

/** It reads only the first pages, so that a start costs the same however large the file is. */
function isUsable(database: Database, storeId: string): boolean {
  if (database.pragma('user_version', { simple: true }) !== LAYOUT_VERSION) return false;
  const model = openDatabase(IN_MEMORY).exec(TABLES);
  const expectedSchema = schemaOf(model);
  model.close();
  if (schemaOf(database) !== expectedSchema) throw new DamageError('the tables are not as they were made');
  readCheckpoint(database);
  // FTS5 reads its settings when a statement is first prepared, and later that could not be mended.
  database.prepare('SELECT rowid FROM titles');
  return database.prepare('SELECT store_id FROM checkpoint').pluck().get() === storeId;
}

function schemaOf(database: Database): string {
  return database.prepare('SELECT sql FROM sqlite_schema ORDER BY name').pluck().all().join();
}

function configure(database: Database): Database {
  database.pragma('journal_mode = WAL');
  // Losing the last commits is harmless: the checkpoint is lost with them, and they are folded again.
  database.pragma('synchronous = NORMAL');
  return database;
}
