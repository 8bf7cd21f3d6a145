import { switchId } from '../names';
import { SWITCH_EVENTS, type SwitchState } from '../switches';
import { readSwitches, type Run } from './readings';

/** Waits for a run's switches to come to a state. All its steps share one wait, which whoever changes a switch ends. */
class SwitchWatch {
  private watching?: { readonly reached: Promise<void>; readonly end: () => void };
  private watcherCount = 0;

  constructor(
    private readonly run: Run,
    private readonly event: string,
    private readonly isReached: (state: SwitchState) => boolean,
  ) {}

  /** Call `leave` once, when it is of no more interest. At `timeout`, `reached` throws a `TimeoutError`. */
  join(timeout?: Date): { reached: Promise<void>; leave(): void } {
    const watching = (this.watching ??= this.begin(timeout));
    this.watcherCount += 1;
    const leave = (): void => {
      if (this.watching === watching && --this.watcherCount === 0) watching.end();
    };
    return { reached: watching.reached, leave };
  }

  private begin(timeout: Date | undefined): NonNullable<SwitchWatch['watching']> {
    const { ctx, key, globalKey } = this.run;
    const labels = [switchId('workflow', key), switchId('global', globalKey)];
    let changed: Promise<unknown> | undefined;
    let isOver = false;
    const end = (): void => {
      if (isOver) return;
      isOver = true;
      this.watching = undefined;
      this.watcherCount = 0;
      ctx.race([changed, undefined]).catch(() => undefined);
    };
    const watch = async (): Promise<void> => {
      while (!isOver) {
        // The wait is on disk before the look, so a change either is seen or finds the wait.
        changed = ctx.waitForEvent(this.event, { labels, timeout });
        if (this.isReached(await readSwitches(this.run))) return;
        await changed;
      }
    };
    const reached = watch().finally(end);
    reached.catch(() => undefined);
    return { reached, end };
  }
}

export class Switches {
  /** For steps that are paused. */
  readonly notPaused: SwitchWatch;
  /** For steps that wait for a slot. */
  readonly stopped: SwitchWatch;

  constructor(run: Run) {
    this.notPaused = new SwitchWatch(run, SWITCH_EVENTS.notPaused, (state) => state !== 'paused');
    this.stopped = new SwitchWatch(run, SWITCH_EVENTS.stopped, (state) => state === 'stopped');
  }
}
