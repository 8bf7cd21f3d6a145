import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { CancelTimer } from '../domain/clock';
import { streamName } from '../domain/decider';
import { toFailure } from '../domain/failure';
import { instanceDecider } from '../domain/instance/decider';
import { wakeAtMs } from '../domain/instance/outstanding-work';
import type { InstanceTable } from '../projections/instance-table';
import { Projections } from '../projections/projections';
import { Environment } from './environment';
import { ChangeInstanceCommand } from './instances/commands';
import { AggregateRuntime } from './runtime/aggregate-runtime';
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
    private readonly runtime: AggregateRuntime,
    private readonly effects: Effects,
    private readonly commandBus: CommandBus,
  ) {}

  start(): void {
    this.isRunning = true;
    this.projections.listen({ onChanged: (state) => this.lookAt(wakeAtMs(state) ?? Infinity) });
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
      await this.projections.query((table) => this.wakeFrom(table, clock.nowMs()));
    } catch (error) {
      if (this.isRunning) logger.error({ error: toFailure(error) }, 'Wake-ups could not be read');
    }
    this.lookAt(clock.nowMs() + LOOK_INTERVAL_MS);
  }

  private wakeFrom(table: InstanceTable, nowMs: number): void {
    for (const [id, untilMs] of this.pausedUntilMs) if (untilMs <= nowMs) this.pausedUntilMs.delete(id);
    for (const id of table.dueIds(nowMs, WAKES_IN_FLIGHT_MAX + this.pausedUntilMs.size)) this.wake(id);
    // The second test catches a clock that was set back.
    if (nowMs >= this.sweepAtMs || nowMs < this.sweepAtMs - SWEEP_INTERVAL_MS) this.sweep(table, nowMs);
    this.lookAt(table.firstWakeAfter(nowMs) ?? Infinity);
  }

  /** Goes through the busy instances a page at a time, resuming where it ran out of room. */
  private sweep(table: InstanceTable, nowMs: number): void {
    const ids = table.busyIds(this.sweptThroughId, SWEEP_PAGE_ROWS);
    for (const id of ids) {
      if (!this.hasRoom()) return;
      if (!this.effects.has(streamName(instanceDecider, id))) this.wake(id);
      this.sweptThroughId = id;
    }
    if (ids.length === SWEEP_PAGE_ROWS) return this.lookSoon();
    this.sweptThroughId = '';
    this.sweepAtMs = nowMs + SWEEP_INTERVAL_MS;
  }

  private hasRoom(): boolean {
    return (
      this.isRunning &&
      this.waking.size < WAKES_IN_FLIGHT_MAX &&
      this.runtime.backlog < this.environment.limits.backlogMax
    );
  }

  private wake(id: string): void {
    if (!this.hasRoom() || this.waking.has(id) || this.pausedUntilMs.has(id)) return;
    const { clock, ids, logger } = this.environment;
    const correlationId = this.projections.find(id)?.run?.correlationId ?? ids.uuid();
    this.waking.add(id);
    this.commandBus.execute(new ChangeInstanceCommand(id, { type: 'wake' }, correlationId)).then(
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
