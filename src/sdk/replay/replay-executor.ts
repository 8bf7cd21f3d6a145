import type { Stamped } from '../../domain/decider';
import type { StepLogEntry, Turn } from '../../domain/instance/commands';
import {
  closesAction,
  eventGroup,
  isDelivery,
  opensAction,
  opensRun,
  type Delivery,
} from '../../domain/instance/event-groups';
import type { ActionOpened, Halt, InstanceEvent } from '../../domain/instance/events';
import { unwrapKept } from '../../domain/instance/kept-history';
import { scheduledStartMs } from '../../domain/instance/run-opening';
import { quote } from '../../domain/refusal';
import type { StepWork } from '../step-work';
import type { Mismatch } from './action-ledger';
import { marksTurn } from './foresight';
import { diverged, stalled } from './halts';
import { microtasksSettled } from './microtasks';
import { WorkflowFunction, type RunSetup } from './workflow-function';

/** A long replay gives way to I/O this often. */
const DELIVERIES_PER_SLICE = 1000;

/** No turn left a mark before these, so what came just before them counts as held. */
const HOLDING_TYPES = new Set(['InstanceHalted', 'TurnDeferred', 'ActionsSetAside']);

/** A rewind or a fork goes on at once, wherever it cuts the history. */
const endsWaitForStart = eventGroup('StartTimeReached', 'CancelRequested', 'ActionsSetAside');

/** How a replay outside the engine reads a history, which it may stop short of, or find finished. */
export interface Reading {
  /** Later events are not fed, but still tell the code which way it went. */
  readonly throughRevision?: number;
  /** The run is over, so the code has answered even its last delivery before. */
  readonly isOver?: boolean;
}

/** Where the code stands. */
export interface Standing extends Turn {
  readonly fault?: Halt;
  /** False while a pause holds even the run's opening. */
  readonly hasBegun: boolean;
  readonly awaited: readonly ActionOpened[];
}

/**
 * Turns `(history, new events)` into actions, for one run. It is fed each event of the run once, in log order:
 * the whole history after a load, and from then on only what is new. Replay and a first run are the same path.
 */
export class ReplayExecutor {
  private readonly code: WorkflowFunction;
  /** Logged, but not yet shown to the code. */
  private held: Stamped<Delivery>[] = [];
  private isSuspended = false;
  private isHalted = false;
  private isDeferred = false;
  private awaitsStartTime = false;
  /** What was held through a pause reaches the code at the time the pause ended. */
  private pauseEndedAtMs = 0;
  private deliveries = 0;

  constructor(setup: RunSetup) {
    this.code = new WorkflowFunction(setup);
  }

  /** After a halt the executor is spent: a retry needs a new one, fed the whole history. */
  async takeTurn(events: readonly Stamped<InstanceEvent>[]): Promise<Turn | { readonly halt: Halt }> {
    const { code } = this;
    await this.feed(events);
    if (!code.finish && !code.ledger.isAnyAwaited()) code.fault ??= stalled();
    return code.fault ? { halt: code.fault } : code.takeTurn();
  }

  async feed(stored: readonly Stamped<InstanceEvent>[], reading?: Reading): Promise<void> {
    const { code } = this;
    const { throughRevision = Infinity, isOver = false } = reading ?? {};
    const events = stored.map(unwrapKept);
    const lastMarkIndex = code.foresight.scan(events);
    // Whatever is already under way, such as another step's function, must not be taken for part of the turn.
    await microtasksSettled();
    for (const [index, event] of events.entries()) {
      code.isReplaying = isOver || index <= lastMarkIndex;
      if (this.isDeliveryDue() && !HOLDING_TYPES.has(event.type)) await this.deliverHeld();
      if (code.fault || event.revision > throughRevision) return;
      const mismatch = this.read(event);
      if (mismatch)
        code.fault = diverged(
          event.revision,
          mismatch.recorded,
          mismatch.requested ?? this.describeIdleCode(),
        );
    }
    code.isReplaying = isOver;
    if (this.isDeliveryDue()) await this.deliverHeld();
  }

  /** For a replay outside the engine, which records nothing. */
  standing(): Standing {
    const { code } = this;
    const awaited = code.ledger.allOpen().flatMap(({ opened, isAwaited }) => (isAwaited ? [opened] : []));
    return { ...code.takeTurn(), fault: code.fault, hasBegun: this.deliveries > 0, awaited };
  }

  get hasFault(): boolean {
    return this.code.fault !== undefined;
  }

  takeStrayEntries(): StepLogEntry[] {
    return this.code.strayEntries.splice(0);
  }

  /** What the code has asked for and has no outcome of, as it would ask for it now. */
  openActions(): ActionOpened[] {
    return this.code.ledger.allOpen().map(({ opened }) => opened);
  }

  stepWork(sequence: number): StepWork | undefined {
    return this.code.ledger.find(sequence)?.work;
  }

  private isDeliveryDue(): boolean {
    const isPaused = this.isSuspended || this.isHalted || this.isDeferred || this.awaitsStartTime;
    return this.held.length > 0 && !isPaused && !this.code.fault;
  }

  private async deliverHeld(): Promise<void> {
    const { held } = this;
    this.held = [];
    for (const event of held) {
      if (++this.deliveries % DELIVERIES_PER_SLICE === 0) await new Promise(setImmediate);
      await this.code.deliver(event, Math.max(event.timeMs, this.pauseEndedAtMs));
    }
  }

  private read(event: Stamped<InstanceEvent>): Mismatch | undefined {
    const { ledger } = this.code;
    if (marksTurn(event)) ledger.dropNotes();
    if (opensAction(event))
      return ledger.confirmOpened(event, this.code.instanceId, this.code.opened.data.formerIds);
    if (closesAction(event)) return ledger.confirmClosed(event);
    if (opensRun(event)) this.awaitsStartTime = scheduledStartMs(event) !== undefined;
    else if (this.awaitsStartTime && endsWaitForStart(event)) {
      this.awaitsStartTime = false;
      this.pauseEndedAtMs = event.timeMs;
    }
    switch (event.type) {
      case 'ActionsSetAside':
        ledger.skipThrough(event.data.throughSequence);
        this.code.seed = event.data.seed ?? this.code.seed;
        this.pauseEndedAtMs = event.timeMs;
        break;
      case 'SlotRegained':
        this.pauseEndedAtMs = event.timeMs;
        break;
      case 'CustomStatusSet':
        this.code.confirmStatus(event.data.value);
        break;
      case 'InstanceSuspended':
      case 'InstanceResumed':
        this.isSuspended = event.type === 'InstanceSuspended';
        this.pauseEndedAtMs = event.timeMs;
        break;
      case 'InstanceHalted':
      case 'InstanceRetried':
        this.isHalted = event.type === 'InstanceHalted';
        this.pauseEndedAtMs = event.timeMs;
        break;
      case 'TurnDeferred':
      case 'InstanceClaimed':
        this.isDeferred = event.type === 'TurnDeferred';
        this.pauseEndedAtMs = event.timeMs;
        break;
      default:
        // Attempts, polls and messages are the engine's affair.
        if (isDelivery(event)) this.held.push(event);
    }
    return undefined;
  }

  private describeIdleCode(): string {
    const { finish } = this.code;
    if (!finish) return 'nothing (it is waiting)';
    if (finish.kind === 'failed') return `nothing (it threw ${quote(finish.error.message)})`;
    return finish.kind === 'completed' ? 'nothing (it returned)' : 'continueAsNew';
  }
}
