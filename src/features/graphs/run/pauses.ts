import { switchId } from '../names';
import { SWITCH_EVENT } from '../switches';
import { readSwitches, type Run } from './readings';

/** All of a run's paused steps share one wait, which whoever changes a switch ends. */
export class Pauses {
  private waiting?: Promise<void>;

  constructor(private readonly run: Run) {}

  /** Resolves once the run is ready or stopped. At `timeout`, it throws a `TimeoutError`. */
  over(timeout?: Date): Promise<void> {
    return (this.waiting ??= this.wait(timeout).finally(() => (this.waiting = undefined)));
  }

  private async wait(timeout: Date | undefined): Promise<void> {
    const { ctx, key, globalKey } = this.run;
    const labels = [switchId('workflow', key), switchId('global', globalKey)];
    for (;;) {
      // The wait is on disk before the look, so a change either is seen or finds the wait.
      const changed = ctx.waitForEvent(SWITCH_EVENT, { labels, timeout });
      if ((await readSwitches(this.run)) !== 'paused') return void (await ctx.race([changed, undefined]));
      await changed;
    }
  }
}
