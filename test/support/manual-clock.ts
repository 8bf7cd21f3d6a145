export const START_MS = Date.parse('2027-01-04T00:00:00.000Z');

/** Time stands still until a test moves it. */
export class ManualClock {
  private timers = new Set<{ atMs: number; onDue: () => void }>();

  constructor(private timeMs = START_MS) {}

  nowMs() {
    return this.timeMs;
  }

  setTimer(delayMs: number, onDue: () => void) {
    const timer = { atMs: this.timeMs + delayMs, onDue };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  /** In one leap, as when a process was down or frozen. */
  jump(byMs: number) {
    this.timeMs += byMs;
    const due = [...this.timers].filter(({ atMs }) => atMs <= this.timeMs).sort((a, b) => a.atMs - b.atMs);
    for (const timer of due) if (this.timers.delete(timer)) timer.onDue();
  }
}
