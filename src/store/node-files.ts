// A node's own files, when its store is elsewhere. Several nodes may share a working directory, so each takes
// the first numbered set that no other process holds.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { acquireProcessLock, tryProcessLock, type ProcessLock } from './sqlite/process-lock';

export interface NodeFiles extends ProcessLock {
  readonly projectionsFile: string;
  /** The same for every process that takes these files, so whoever had it before is known to be gone. */
  readonly seat: string;
}

export function takeNodeFiles(directory: string, storeId: string): NodeFiles {
  fs.mkdirSync(directory, { recursive: true });
  for (let number = 1; ; number++) {
    const base = baseOf(directory, storeId, number);
    const lock = tryProcessLock(base);
    if (!lock) continue;
    if (!fs.existsSync(`${base}.seat`)) fs.writeFileSync(`${base}.seat`, randomUUID());
    // With the host, since a directory may have been copied to another.
    const seat = `${os.hostname()}/${fs.readFileSync(`${base}.seat`, 'utf8')}`;
    return { ...lock, projectionsFile: `${base}.projections`, seat };
  }
}

/** The read models of the directory's other nodes. Refuses if one of those is running. */
export function otherProjectionFiles(projectionsFile: string, storeId: string): string[] {
  const directory = path.dirname(projectionsFile);
  const files: string[] = [];
  for (let number = 1; fs.existsSync(`${baseOf(directory, storeId, number)}.lock`); number++) {
    const base = baseOf(directory, storeId, number);
    if (`${base}.projections` === projectionsFile) continue;
    acquireProcessLock(base).release();
    files.push(`${base}.projections`);
  }
  return files;
}

function baseOf(directory: string, storeId: string, number: number): string {
  return path.resolve(directory, `${encodeURIComponent(storeId)}.${number}`);
}
