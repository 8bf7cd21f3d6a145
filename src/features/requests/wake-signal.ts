import type { InternalContext } from '../../sdk/internal-context';

export const WAKE_EVENT = 'wake';

/** Ends a request's rests early. Wakes are merged, and one that comes during a send ends the rest after it. */
export class WakeSignal {
  private isWoken = false;
  private endRest?: () => void;

  constructor(private readonly ctx: InternalContext) {
    // It ends only by a cancel, which the request hears of from whatever else it awaits.
    this.listen().catch(() => undefined);
  }

  /** The send that follows answers every wake so far. */
  clear(): void {
    this.isWoken = false;
  }

  async restUntil(timeMs: number): Promise<void> {
    if (this.isWoken) return;
    const woken = new Promise<void>((resolve) => (this.endRest = resolve));
    await this.ctx.race([this.ctx.sleep(new Date(timeMs)), woken]);
  }

  private async listen(): Promise<never> {
    for (;;) {
      await this.ctx.waitForEvent(WAKE_EVENT);
      this.isWoken = true;
      this.endRest?.();
    }
  }
}
