import fs from 'node:fs';
import { openDatabase, sqliteCodeOf } from './open-database';

export interface ProcessLock {
  release(): void;
}

/**
 * Holds an operating-system lock on a file beside the store, so it ends with the process however that dies.
 * Locking the store itself would also shut out readers, such as the sqlite3 shell.
 */
export function acquireProcessLock(storeFile: string): ProcessLock {
  const lock = openDatabase(`${storeFile}.lock`, { timeout: 0 });
  try {
    lock.pragma('journal_mode = MEMORY');
    lock.exec('BEGIN EXCLUSIVE');
  } catch (error) {
    lock.close();
    if (!sqliteCodeOf(error).startsWith('SQLITE_BUSY')) throw error;
    throw new Error(
      `The store ${storeFile} is in use by another Perdure process${holderOf(storeFile)}. ` +
        'A SQLite store serves one process: stop the other, or give this one its own --store.',
      { cause: error },
    );
  }
  fs.writeFileSync(`${storeFile}.pid`, String(process.pid));
  return {
    release(): void {
      if (lock.open) fs.rmSync(`${storeFile}.pid`, { force: true });
      lock.close();
    },
  };
}

/** Only for the message: the lock decides. */
function holderOf(storeFile: string): string {
  return fs.existsSync(`${storeFile}.pid`)
    ? ` (pid ${parseInt(fs.readFileSync(`${storeFile}.pid`, 'utf8'), 10)})`
    : '';
}
