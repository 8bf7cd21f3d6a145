import fs from 'node:fs';
import { openDatabase, sqliteCodeOf } from './open-database';

export interface ProcessLock {
  readonly release: () => void;
}

/**
 * Holds an operating-system lock on a file beside `file`, so it ends with the process however that dies.
 * Locking a store itself would also shut out readers, such as a backup.
 */
export function tryProcessLock(file: string): ProcessLock | undefined {
  const lock = openDatabase(`${file}.lock`, { timeout: 0 });
  try {
    lock.pragma('journal_mode = MEMORY');
    lock.exec('BEGIN EXCLUSIVE');
  } catch (error) {
    lock.close();
    if (sqliteCodeOf(error).startsWith('SQLITE_BUSY')) return undefined;
    throw error;
  }
  fs.writeFileSync(`${file}.pid`, String(process.pid));
  return {
    release: (): void => {
      if (lock.open) fs.rmSync(`${file}.pid`, { force: true });
      lock.close();
    },
  };
}

export function acquireProcessLock(file: string, advice: string = 'Stop it first.'): ProcessLock {
  const lock = tryProcessLock(file);
  if (lock) return lock;
  // Only for the message: the lock decides.
  const holder = fs.existsSync(`${file}.pid`)
    ? ` (pid ${parseInt(fs.readFileSync(`${file}.pid`, 'utf8'), 10)})`
    : '';
  throw new Error(`${file} is in use by another Perdure process${holder}. ${advice}`);
}
