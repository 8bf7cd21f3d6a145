import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { CancelTimer } from '../domain/clock';
import { streamName } from '../domain/decider';
import { toFailure } from '../domain/failure';
import { instanceDecider } from '../domain/instance/decider';
import type { AgendaItem } from '../projections/agenda';
import { Projections } from '../projections/projections';
import { Environment } from './environment';
import { ChangeInstanceCommand } from './instances/commands';
import { Effects } from './runtime/effects';

const WAKES_IN_FLIGHT_MAX = 128;
/** Also bounds how long a jump of the system clock goes unnoticed. */
const LOOK_INTERVAL_MS = 1000;
const SWEEP_INTERVAL_MS = 5000;
const SWEEP_PAGE_ROWS = 1000;
const FAILED_WAKE_PAUSE_MS = 2000;

/**
 * Wakes the instances that need attention: those whose time has come, and those that have work to do while
 * nothing runs for them, as after a crash or a failed append. Both are rows in the read model until then.
 */
@Injectable()
export class WakeUps {
  private readonly waking = new Set<string>();
  /** Instances whose wake failed, and when to try again, so that a broken one neither spins nor blocks others. */
  private readonly pausedUntilMs = new Map<string, number>();
  private sweepAtMs = 0;
  private sweptThroughId = '';
  private nextLook?: { readonly atMs: number; readonly cancel: CancelTimer };
  private isLookQueued = false;
  private isRunning = false;

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly effects: Effects,
    private readonly commandBus: CommandBus,
  ) {}

  start(): void {
    this.isRunning = true;
    this.projections.listen({ onChanged: (_state, item) => this.lookAt(item.wakeAtMs ?? Infinity) });
    this.lookSoon();
  }

  stop(): void {
    this.isRunning = false;
    this.nextLook?.cancel();
  }

  private lookAt(atMs: number): void {
    if (!this.isRunning || atMs >= (this.nextLook?.atMs ?? Infinity)) return;
    const { clock } = this.environment;
    if (atMs <= clock.nowMs()) return this.lookSoon();
    this.nextLook?.cancel();
    const cancel = clock.setTimer(atMs - clock.nowMs(), () => {
      this.nextLook = undefined;
      this.lookSoon();
    });
    this.nextLook = { atMs, cancel };
  }

  private lookSoon(): void {
    if (this.isLookQueued) return;
    this.isLookQueued = true;
    setImmediate(() => void this.look());
  }

  private async look(): Promise<void> {
    const { clock, logger } = this.environment;
    this.isLookQueued = false;
    if (!this.isRunning) return;
    try {
      await this.projections.caughtUp();
      if (this.isRunning) this.wakeDue(clock.nowMs());
      // The second test catches a clock that was set back.
      const untilSweepMs = this.sweepAtMs - clock.nowMs();
      if (this.hasRoom() && (untilSweepMs <= 0 || untilSweepMs > SWEEP_INTERVAL_MS))
        await this.projections.query(() => this.sweep());
    } catch (error) {
      if (this.isRunning) logger.error({ error: toFailure(error) }, 'Wake-ups could not be read');
    }
    this.lookAt(clock.nowMs() + LOOK_INTERVAL_MS);
  }

  private wakeDue(nowMs: number): void {
    const { agenda } = this.projections;
    for (const [id, untilMs] of this.pausedUntilMs) if (untilMs <= nowMs) this.pausedUntilMs.delete(id);
    for (const item of agenda.due(nowMs)) {
      if (!this.hasRoom()) break;
      this.wake(item);
    }
    this.lookAt(agenda.firstWakeAfter(nowMs));
  }

  /** Goes through the busy instances a page at a time, resuming where it ran out of room. */
  private sweep(): void {
    let rows = 0;
    for (const item of this.projections.agenda.busy(this.sweptThroughId)) {
      if (!this.hasRoom()) return;
      if (++rows > SWEEP_PAGE_ROWS) return this.lookSoon();
      if (!this.effects.has(streamName(instanceDecider, item.id))) this.wake(item);
      this.sweptThroughId = item.id;
    }
    this.sweptThroughId = '';
    this.sweepAtMs = this.environment.clock.nowMs() + SWEEP_INTERVAL_MS;
  }

  /** The backlog has no say here: steps that hang must not hold up other instances' timers. */
  private hasRoom(): boolean {
    return this.isRunning && this.waking.size < WAKES_IN_FLIGHT_MAX;
  }

  private wake({ id, correlationId }: AgendaItem): void {
    if (this.waking.has(id) || this.pausedUntilMs.has(id)) return;
    const { clock, ids, logger } = this.environment;
    this.waking.add(id);
    this.commandBus
      .execute(new ChangeInstanceCommand(id, { type: 'wake' }, correlationId ?? ids.uuid()))
      .then(
        () => {
          this.waking.delete(id);
          this.lookSoon();
        },
        (error: unknown) => {
          this.waking.delete(id);
          this.pausedUntilMs.set(id, clock.nowMs() + FAILED_WAKE_PAUSE_MS);
          if (this.isRunning)
            logger.error({ instanceId: id, error: toFailure(error) }, 'An instance could not be woken');
        },
      );
  }
}
