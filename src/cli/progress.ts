import { systemClock } from '../engine/system-clock';
import { say } from './output';

/** A terminal's one line is rewritten. A log gets a new line each time, and so fewer. */
const INTERVAL_MS = process.stderr.isTTY ? 100 : 2000;
const ERASE_LINE = '\r\x1b[K';

/** Tells how a long job is going, on stderr. */
export class Progress {
  private nextAtMs = 0;

  show(message: string): void {
    if (systemClock.nowMs() < this.nextAtMs) return;
    this.nextAtMs = systemClock.nowMs() + INTERVAL_MS;
    if (process.stderr.isTTY) process.stderr.write(ERASE_LINE + message);
    else say(message);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write(ERASE_LINE);
  }
}
