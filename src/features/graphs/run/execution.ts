import { messageOf } from '../../../domain/failure';
import { CanceledError } from '../../../sdk/errors';
import { scaleGroupThrottle } from '../names';
import { actionName, type Phase, type StepEnd } from './outcome';
import type { Pauses } from './pauses';
import { readStep, type Identity, type Run, type StepReading } from './readings';
import { StepWork } from './step-work';

/** A group has no limit until it is given one. */
const UNLIMITED = { limit: Number.MAX_SAFE_INTEGER };

/** One execution of a step, from being reached until it may do its work. */
export class Execution {
  /** The last one. */
  reading?: StepReading;

  constructor(
    private readonly run: Run,
    private readonly pauses: Pauses,
    private readonly identity: Identity,
    private readonly execution: number,
    private readonly postData: string | null,
  ) {}

  async carryOut(): Promise<StepEnd> {
    try {
      const first = await this.read('settings');
      for (;;) {
        const end = await this.actOn(this.reading ?? first);
        if (end) return end;
      }
    } catch (error) {
      if (error instanceof CanceledError) throw error;
      return { outcome: 'Failed', message: messageOf(error) };
    }
  }

  /** Resolves to nothing if there is a newer reading to act on. Any wait is followed by one, as anything may have changed. */
  private async actOn(reading: StepReading, heldGroupId?: string): Promise<StepEnd | undefined> {
    const { switches, step } = reading;
    if (switches === 'stopped')
      return { outcome: 'Stopped', message: 'The workflow or its global key is stopped.' };
    if (!step) return { outcome: 'Skipped', message: 'The step is no longer in the definition.' };
    if (switches === 'ready' && step.ScaleGroupId === heldGroupId)
      return new StepWork(this.run, { ...reading, step }, this.nameOf, this.postData).perform();
    // The slot is given back before any other wait.
    if (heldGroupId !== undefined) return undefined;
    const groupId = step.ScaleGroupId;
    if (switches === 'ready' && groupId !== undefined) {
      const inSlot = async (): Promise<StepEnd | undefined> =>
        this.actOn(await this.read('recheck'), groupId);
      return this.run.ctx.throttle(scaleGroupThrottle(groupId), inSlot, UNLIMITED);
    }
    await this.pauses.over();
    await this.read('recheck');
    return undefined;
  }

  private async read(phase: Phase): Promise<StepReading> {
    return (this.reading = await readStep(this.run, this.nameOf(phase), this.identity));
  }

  private readonly nameOf = (phase: Phase): string =>
    actionName(this.identity.stepNumber, this.execution, phase);
}
