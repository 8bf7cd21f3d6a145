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
      `The store ${storeFile} is in use by another Perdure process. ` +
        'A SQLite store serves one process: stop the other, or give this one its own --store.',
      { cause: error },
    );
  }
  return { release: () => void lock.close() };
}
