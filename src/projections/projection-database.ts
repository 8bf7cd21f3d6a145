import fs from 'node:fs';
import type { Position } from '../store/event-store';
import { openDatabase, sqliteCodeOf, type Database } from '../store/sqlite/open-database';
import { AGENDA_TABLES } from './agenda';
import { COORDINATOR_TABLES } from './coordinator-table';
import { INSTANCE_TABLES } from './instance-table';
import { LABEL_TABLES } from './label-table';
import { LOG_TABLES } from './log-table';
import { WORK_TABLES } from './work-table';

/** Raise this whenever a table or the folded state changes shape: the file is then rebuilt from the log. */
const LAYOUT_VERSION = 5;

/** Opens the read models of a store. A file that is stale, foreign or unreadable is replaced by an empty one. */
export function openProjectionDatabase(file: string, storeId: string): Database {
  const database = openDatabase(file);
  try {
    if (isUsable(database, storeId)) return configure(database);
  } catch (error) {
    if (!/^SQLITE_(NOTADB|CORRUPT|ERROR)/.test(sqliteCodeOf(error))) throw error;
  }
  database.close();
  return createProjectionDatabase(file, storeId);
}

export function discardProjectionDatabase(file: string): void {
  for (const suffix of ['-wal', '-shm', '']) fs.rmSync(file + suffix, { force: true });
}

export function createProjectionDatabase(file: string, storeId: string): Database {
  discardProjectionDatabase(file);
  const database = configure(openDatabase(file));
  database.transaction(() => {
    database.exec(
      `CREATE TABLE checkpoint (store_id TEXT NOT NULL, position TEXT) STRICT;
       ${INSTANCE_TABLES} ${AGENDA_TABLES} ${COORDINATOR_TABLES} ${LOG_TABLES} ${LABEL_TABLES} ${WORK_TABLES}`,
    );
    database.prepare('INSERT INTO checkpoint VALUES (?, NULL)').run(storeId);
    database.pragma(`user_version = ${LAYOUT_VERSION}`);
  })();
  return database;
}

export function readCheckpoint(database: Database): Position | undefined {
  return (database.prepare('SELECT position FROM checkpoint').pluck().get() as Position | null) ?? undefined;
}

export function writeCheckpoint(database: Database, position: Position): void {
  database.prepare('UPDATE checkpoint SET position = ?').run(position);
}

export function* readRevisions(database: Database): Generator<{ stream: string; revision: number }[]> {
  const sources = [
    "'instance-' || id AS stream, state ->> 'revision' AS revision FROM instances",
    "category || '-' || id AS stream, json ->> 'revision' AS revision FROM coordinators",
  ];
  for (const source of sources) {
    const select = database.prepare<[number], { rowid: number; stream: string; revision: number }>(
      `SELECT rowid, ${source} WHERE rowid > ? ORDER BY rowid LIMIT 1000`,
    );
    for (let page = select.all(0); page.length > 0; page = select.all(page.at(-1)?.rowid ?? 0)) yield page;
  }
}

function isUsable(database: Database, storeId: string): boolean {
  return (
    database.pragma('user_version', { simple: true }) === LAYOUT_VERSION &&
    database.prepare('SELECT store_id FROM checkpoint').pluck().get() === storeId
  );
}

function configure(database: Database): Database {
  database.pragma('journal_mode = WAL');
  // Losing the last commits is harmless: the checkpoint is lost with them, and they are folded again.
  database.pragma('synchronous = NORMAL');
  return database;
}
