// What a lack of room looks like, and whether it has passed.
import fs from 'node:fs';
import { messageOf } from '../../domain/failure';
import { sqliteCodeOf } from './open-database';

const PROBE_BYTES = 1024 * 1024;
/** SQLite knows a full disk only by ENOSPC on a plain write. A quota, or a full disk found elsewhere, is an "I/O error". */
const FAILED_WRITE = /^SQLITE_IOERR_(WRITE|FSYNC|SHMSIZE|SHMOPEN|TRUNCATE)$/;
const NO_ROOM = /^(SQLITE_FULL|ENOSPC|EDQUOT|EFBIG)$/;

export function mayLackRoom(error: unknown): boolean {
  return NO_ROOM.test(sqliteCodeOf(error)) || FAILED_WRITE.test(sqliteCodeOf(error));
}

export function describeFailure(error: unknown): string {
  if (!mayLackRoom(error)) return messageOf(error);
  return /^(SQLITE_FULL|ENOSPC)$/.test(sqliteCodeOf(error))
    ? 'the disk is full'
    : 'a write failed: the disk is full or faulty, or a quota or a file size limit is reached';
}

/** Writes a scratch file, from where the database's WAL ends, so that a limit on a file's size shows too. */
export function hasRoomBeside(file: string): boolean {
  const probe = `${file}.probe`;
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(probe, 'w', 0o600);
    const walBytes = fs.statSync(`${file}-wal`).size;
    const writtenBytes = fs.writeSync(descriptor, Buffer.alloc(PROBE_BYTES, 1), 0, PROBE_BYTES, walBytes);
    fs.fsyncSync(descriptor);
    return writtenBytes === PROBE_BYTES;
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) {
      fs.closeSync(descriptor);
      fs.rmSync(probe, { force: true });
    }
  }
}
