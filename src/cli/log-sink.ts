import fs from 'node:fs';

const STDERR = 2;
const BUSY_PIPE_PAUSE_MS = 10;

/**
 * Writes lines to stderr at once, and drops those that cannot be written, as on a full disk. Pino's own sinks would
 * end the process, or fall silent for good.
 */
export function createLogSink(): (line: string) => void {
  let isMidLine = false;
  return (line) => {
    const bytes = Buffer.from(isMidLine ? `\n${line}` : line);
    for (let writtenBytes = 0; writtenBytes < bytes.length;) {
      try {
        writtenBytes += fs.writeSync(STDERR, bytes, writtenBytes);
        isMidLine = writtenBytes < bytes.length;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BUSY_PIPE_PAUSE_MS);
      }
    }
  };
}
