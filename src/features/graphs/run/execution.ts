import { messageOf } from '../../../domain/failure';
import { CanceledError } from '../../../sdk/errors';
import { scaleGroupThrottle } from '../names';
import { actionName, type Phase, type StepEnd } from './outcome';
import type { PostData } from './post-data';
import { readStep, type Identity, type PlannedStep, type Run, type StepReading } from './readings';
import { StepWork } from './step-work';
import type { Switches } from './switch-watch';
import { webhookUrlFor } from './webhook-url';

/** A group has no limit until it is given one. */
const UNLIMITED = { limit: Number.MAX_SAFE_INTEGER };

const STOPPED: StepEnd = { outcome: 'Stopped', message: 'The workflow or its global key is stopped.' };

interface Visit extends Identity {
  /** Counts the step's executions in this loop. */
  readonly execution: number;
  readonly planned?: PlannedStep;
  readonly postData: PostData;
}

/** One execution of a step, from being reached until it may do its work. */
export class Execution {
  /** The last one. */
  reading?: StepReading;

  constructor(
    private readonly run: Run,
    private readonly switches: Switches,
    private readonly visit: Visit,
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
    if (switches === 'stopped') return STOPPED;
    if (!step) return { outcome: 'Skipped', message: 'The step is no longer in the definition.' };
    if (switches === 'ready' && step.ScaleGroupId === heldGroupId) {
      // In a fork, the reading may be the original's.
      const own = { ...reading, step, executionId: this.visit.executionId };
      return new StepWork(
        this.run,
        { ...own, webhookUrl: webhookUrlFor(this.run, own) },
        this.nameOf,
        this.visit.postData,
      ).perform();
    }
    // The slot is given back before any other wait.
    if (heldGroupId !== undefined) return undefined;
    if (switches === 'ready' && step.ScaleGroupId !== undefined) return this.inGroup(step.ScaleGroupId);
    await this.switches.notPaused.join().reached;
    await this.read('recheck');
    return undefined;
  }

  /** A stop takes the step out of the queue. */
  private async inGroup(groupId: string): Promise<StepEnd | undefined> {
    const { ctx } = this.run;
    let phase = 'queued' as 'queued' | 'inside' | 'stopped';
    const inSlot = async (): Promise<StepEnd | undefined> => {
      phase = 'inside';
      stop.leave();
      return this.actOn(await this.read('recheck'), groupId);
    };
    const guarded = ctx.throttle(scaleGroupThrottle(groupId), inSlot, UNLIMITED);
    const stop = this.switches.stopped.join();
    const withdraw = (): Promise<unknown> | undefined => {
      if (phase !== 'queued') return undefined;
      phase = 'stopped';
      return ctx.race([guarded, undefined]);
    };
    stop.reached.then(withdraw).catch(() => undefined);
    try {
      return await guarded;
    } catch (error) {
      if (phase === 'stopped') return STOPPED;
      throw error;
    }
  }

  private async read(phase: Phase): Promise<StepReading> {
    const { loop, runId, stepNumber, executionId, planned } = this.visit;
    return (this.reading = await readStep(
      this.run,
      this.nameOf(phase),
      { loop, runId, stepNumber, executionId },
      planned,
    ));
  }

  private readonly nameOf = (phase: Phase): string =>
    actionName(this.visit.stepNumber, this.visit.execution, phase);
}
