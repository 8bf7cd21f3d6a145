import type { CancelTimer, Clock } from '../domain/clock';

interface Timer {
  readonly atMs: number;
  readonly onDue: () => void;
  /** Skipped time halts here. Most timers are the engine's housekeeping, which comes round for ever. */
  isStop: boolean;
}

/** Time that stands still until it is moved. It holds no real timer, so it never keeps a process alive. */
export class VirtualClock implements Clock {
  private readonly timers = new Set<Timer>();

  constructor(private timeMs: number) {}

  nowMs(): number {
    return this.timeMs;
  }

  setTimer(delayMs: number, onDue: () => void, isStop: boolean = false): CancelTimer {
    const timer = { atMs: this.timeMs + Math.max(delayMs, 0), onDue, isStop };
    this.timers.add(timer);
    if (delayMs <= 0) setImmediate(() => this.fire(timer));
    return () => void this.timers.delete(timer);
  }

  /** For a step that begins to take time: its timeout is one of these. */
  stopAtPresentTimers(): void {
    for (const timer of this.timers) timer.isStop = true;
  }

  /** Infinity if there is none. */
  nextStopMs(): number {
    let firstMs = Infinity;
    for (const { atMs, isStop } of this.timers) if (isStop) firstMs = Math.min(firstMs, atMs);
    return firstMs;
  }

  jumpTo(timeMs: number): void {
    this.timeMs = Math.max(this.timeMs, timeMs);
    const due = [...this.timers].filter(({ atMs }) => atMs <= this.timeMs).sort((a, b) => a.atMs - b.atMs);
    for (const timer of due) this.fire(timer);
  }

  private fire(timer: Timer): void {
    if (this.timers.delete(timer)) timer.onDue();
  }
}
