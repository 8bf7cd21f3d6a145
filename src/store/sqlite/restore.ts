// What it takes to open a file that may be a backup, put in place of a store.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import type { Database } from './open-database';

/** A backup has no id until it is opened. */
export const NO_STORE_ID = '';

/** A header's byte 18 is 1 in a backup, and 2 from before a store's first write-ahead log. */
const JOURNAL_MODE_OFFSET = 18;
const ROLLBACK_JOURNAL = 1;

/**
 * SQLite would apply any write-ahead log that it finds to the file, and so corrupt it.
 * This process must not have the file open, since closing a descriptor drops its locks.
 */
export function assertNoForeignWal(file: string): void {
  const walBytes = fs.statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0;
  if (walBytes === 0 || !fs.existsSync(file) || journalModeOf(file) !== ROLLBACK_JOURNAL) return;
  throw new Error(
    `${file} is a restored backup, but ${file}-wal is left from the store that it replaced, and would corrupt it. ` +
      `Nothing was changed. Move ${file}-wal and ${file}-shm away, and try again.`,
  );
}

/** Each restoring of a backup begins a history of its own, which no other's read models or cursors must pass for. */
export function ensureOwnId(database: Database): void {
  database.prepare('UPDATE store SET id = ? WHERE id = ?').run(randomUUID(), NO_STORE_ID);
}

function journalModeOf(file: string): number | undefined {
  const byte = Buffer.alloc(1);
  const descriptor = fs.openSync(file, 'r');
  try {
    fs.readSync(descriptor, byte, 0, 1, JOURNAL_MODE_OFFSET);
    return byte[0];
  } finally {
    fs.closeSync(descriptor);
  }
}
