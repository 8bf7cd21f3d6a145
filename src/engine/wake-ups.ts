import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { CancelTimer } from '../domain/clock';
import { workflowKey } from '../domain/cluster/assignment';
import { toFailure } from '../domain/failure';
import { addressOf } from '../domain/messages/message';
import { Refusal } from '../domain/refusal';
import type { AgendaItem } from '../projections/agenda';
import { Projections } from '../projections/projections';
import { Cluster } from './cluster/cluster';
import { Environment } from './environment';
import { WorkflowRegistry } from './instances/workflow-registry';
import { TendStreamCommand } from './messages/commands';
import { AggregateRuntime } from './runtime/aggregate-runtime';
import { Effects } from './runtime/effects';
import { Instruments } from './watching/instruments';

const WAKES_IN_FLIGHT_MAX = 128;
/** A request needs a turn of the event loop for each of its commits, so a burst of timers must keep the turns short. */
const DUE_WAKES_PER_LOOK_MAX = 16;
/** Also bounds how long a jump of the system clock goes unnoticed. */
const LOOK_INTERVAL_MS = 1000;
const SWEEP_INTERVAL_MS = 5000;
const CHANGED_MAX = 50_000;
const SWEEP_PAGE_ROWS = 1000;
const FAILED_WAKE_PAUSE_MS = 2000;

/**
 * Wakes this node's streams that need attention: those whose time has come, those that someone else has written
 * to, and those that have work to do while nothing runs for them, as after a crash.
 */
@Injectable()
export class WakeUps {
  private readonly waking = new Set<string>();
  /** Streams whose wake failed, and when to try again, so that a broken one neither spins nor blocks others. */
  private readonly pausedUntilMs = new Map<string, number>();
  /** Written to by others, and not yet woken. */
  private readonly changed = new Map<string, AgendaItem>();
  private readonly servedWorkflows: ReadonlySet<string | null>;
  /** Set when work has been shared out anew: then even an instance with steps running may have more to start. */
  private sweepsAll = false;
  private sweepAtMs = 0;
  private sweptThroughStream = '';
  private nextLook?: { readonly atMs: number; readonly cancel: CancelTimer };
  private isLookQueued = false;
  private isRunning = false;

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly effects: Effects,
    private readonly runtime: AggregateRuntime,
    private readonly cluster: Cluster,
    private readonly commandBus: CommandBus,
    private readonly instruments: Instruments,
    registry: WorkflowRegistry,
  ) {
    this.servedWorkflows = new Set(registry.served().map(workflowKey));
  }

  start(): void {
    this.isRunning = true;
    this.projections.listen({ onChanged: (item, revision) => this.hearOf(item, revision) });
    this.cluster.onReassigned = (): void => this.sweepAll();
    this.lookSoon();
  }

  stop(): void {
    this.isRunning = false;
    this.nextLook?.cancel();
  }

  private hearOf(item: AgendaItem, revision: number): void {
    const { stream } = item;
    if (item.wakeAtMs !== null && this.cluster.isMine(item)) this.lookAt(item.wakeAtMs);
    if (!this.runtime.hearOf(stream, revision) || !(this.effects.has(stream) || this.hasWorkHere(item)))
      return;
    if (this.changed.size < CHANGED_MAX) this.changed.set(stream, item);
    else if (!this.sweepsAll) this.sweepAll();
    this.lookSoon();
  }

  private hasWorkHere(item: AgendaItem): boolean {
    const { courierId, courierWorkflow } = item;
    const courier = courierId === null ? item : { id: courierId, workflow: courierWorkflow, owner: null };
    if (item.hasMessages === 1 && this.cluster.isMine(courier)) return true;
    // A lone node wakes an instance that it has no code for, so that it halts.
    const halts = !this.environment.store.isShared && addressOf(item.stream)?.category === 'instance';
    return (
      item.needsCode === 1 && (halts || this.servedWorkflows.has(item.workflow)) && this.cluster.isMine(item)
    );
  }

  private sweepAll(): void {
    this.sweepsAll = true;
    this.sweepAtMs = 0;
    this.sweptThroughStream = '';
    this.lookSoon();
  }

  private lookAt(wantedAtMs: number): void {
    const { clock } = this.environment;
    // A long timer would outlast a jump of the clock, and pass for the next look all the while.
    const atMs = Math.min(wantedAtMs, clock.nowMs() + LOOK_INTERVAL_MS);
    if (!this.isRunning || atMs >= (this.nextLook?.atMs ?? Infinity)) return;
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
    this.wakeChanged();
    try {
      await this.projections.read(() => this.isRunning && this.wakeDue(clock.nowMs()));
      // The second test catches a clock that was set back.
      const untilSweepMs = this.sweepAtMs - clock.nowMs();
      if (this.hasRoom() && (untilSweepMs <= 0 || untilSweepMs > SWEEP_INTERVAL_MS))
        await this.projections.query(() => this.sweep());
    } catch (error) {
      // An outage is reported by the heartbeat and by Health, and need not be repeated every second.
      if (this.isRunning && !(error instanceof Refusal))
        logger.error({ error: toFailure(error) }, 'Wake-ups could not be read');
    }
    this.lookAt(clock.nowMs() + LOOK_INTERVAL_MS);
  }

  private wakeChanged(): void {
    const nowMs = this.environment.clock.nowMs();
    for (const [stream, untilMs] of this.pausedUntilMs)
      if (untilMs <= nowMs) this.pausedUntilMs.delete(stream);
    for (const item of this.changed.values()) {
      // Half the room, so that a flood of these leaves some for timers.
      if (this.waking.size >= WAKES_IN_FLIGHT_MAX / 2) break;
      this.wake(item);
    }
    for (const stream of this.runtime.unsettledStreams) {
      if (this.hasRoom()) this.wake({ stream, correlationId: null });
    }
  }

  private wakeDue(nowMs: number): void {
    const { agenda } = this.projections;
    const wakingCountMax = this.waking.size + DUE_WAKES_PER_LOOK_MAX;
    for (const item of agenda.due(nowMs)) {
      if (!this.hasRoom()) break;
      if (this.waking.size === wakingCountMax) return this.lookSoon();
      if (this.cluster.isMine(item)) this.wake(item, item.wakeAtMs);
    }
    this.lookAt(agenda.firstWakeAfter(nowMs));
  }

  /** Goes through the busy streams a page at a time, resuming where it ran out of room. */
  private sweep(): void {
    let rows = 0;
    for (const item of this.projections.agenda.busy(this.sweptThroughStream)) {
      if (!this.hasRoom()) return;
      if (++rows > SWEEP_PAGE_ROWS) return this.lookSoon();
      const isIdle = this.sweepsAll || !this.effects.has(item.stream);
      if (isIdle && this.hasWorkHere(item)) this.wake(item);
      this.sweptThroughStream = item.stream;
    }
    this.sweptThroughStream = '';
    this.sweepsAll = false;
    this.sweepAtMs = this.environment.clock.nowMs() + SWEEP_INTERVAL_MS;
  }

  /** The backlog has no say here: steps that hang must not hold up other instances' timers. */
  private hasRoom(): boolean {
    return this.isRunning && this.waking.size < WAKES_IN_FLIGHT_MAX;
  }

  private wake(
    { stream, correlationId }: Pick<AgendaItem, 'stream' | 'correlationId'>,
    dueAtMs: number | null = null,
  ): void {
    const address = addressOf(stream);
    if (!address || this.waking.has(stream) || this.pausedUntilMs.has(stream)) return;
    const { clock, ids, logger } = this.environment;
    this.waking.add(stream);
    this.changed.delete(stream);
    this.commandBus
      .execute(new TendStreamCommand(address, { type: 'wake' }, correlationId ?? ids.uuid()))
      .then(
        () => {
          if (dueAtMs !== null) this.instruments.meter?.noteWakeUp(clock.nowMs() - dueAtMs);
          this.waking.delete(stream);
          this.lookSoon();
        },
        (error: unknown) => {
          this.waking.delete(stream);
          this.pausedUntilMs.set(stream, clock.nowMs() + FAILED_WAKE_PAUSE_MS);
          if (this.isRunning)
            logger.error({ stream, error: toFailure(error) }, 'A stream could not be woken');
        },
      );
  }
}
