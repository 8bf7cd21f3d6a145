import { CompactMap } from '../compact-map';
import { DueTimes } from '../due-times';
import type { Failure } from '../failure';
import type { SlotTerms } from '../messages/message';
import type { SlotKind } from '../semaphore/state';
import type { WorkClaim } from '../work-claim';
import type { Postponement } from './events';

interface Pending {
  /** When a sleep ends, a wait times out, or a resting step is tried again. */
  readonly dueAtMs?: number;
  /** The last rewind that asked for the action anew. */
  readonly rewind?: number;
}

export interface PendingStep extends Pending {
  readonly kind: 'step' | 'http';
  readonly name: string;
  /** Counts from 1. Polls and crashes do not raise it. */
  readonly attempt: number;
  readonly round: number;
  /** Set once an HTTP step has been answered with 202, with how many times it has been. */
  readonly postponement?: Postponement & { readonly count: number };
  readonly lastError?: string;
  /** Set while the step waits for an operator. */
  readonly haltedBy?: Failure;
  /** When an operator last had it start over. Its deadline then counts from here. */
  readonly retriedAtMs?: number;
  /** These two are for a remote activity. */
  readonly version?: string;
  readonly claim?: WorkClaim;
}

export interface PendingSlot extends Pending {
  readonly kind: SlotKind;
  readonly name: string;
  readonly terms: SlotTerms;
  /** `unsent` is a request that a rewind holds back, so that slots are taken in their first order. */
  readonly phase: 'unsent' | 'waiting' | 'held';
}

export interface PendingChild extends Pending {
  readonly kind: 'child';
  readonly name: string;
  readonly instanceId: string;
  readonly isDetached?: true;
  readonly firstRewind?: number;
}

/** A critical section of a remote run. */
export interface PendingSection extends Pending {
  readonly kind: 'section';
  readonly name: string;
  /** The entities that have been asked, and not yet let go. */
  readonly askedIds: readonly string[];
  readonly unaskedIds: readonly string[];
  /** The one that has yet to answer. */
  readonly awaitedId?: string;
}

export type PendingAction =
  | PendingStep
  | PendingSection
  | PendingSlot
  | PendingChild
  | (Pending & { readonly kind: 'sleep' })
  | (Pending & { readonly kind: 'event' | 'callback'; readonly name: string })
  | (Pending & { readonly kind: 'entity'; readonly name: string; readonly entityId: string });

export function isStep(action: PendingAction | undefined): action is PendingStep {
  return action?.kind === 'step' || action?.kind === 'http';
}

export function isSlot(action: PendingAction | undefined): action is PendingSlot {
  return action?.kind === 'lock' || action?.kind === 'throttle';
}

/** A run's unfinished actions by sequence, indexed so that no command has to look through them all. */
export class PendingActions {
  private readonly actions = new CompactMap<number, PendingAction>();
  private readonly active = new CompactMap<number, PendingStep>();
  private readonly dueTimes = new DueTimes<number>();

  constructor(entries: Iterable<readonly [number, PendingAction]> = []) {
    for (const [sequence, action] of entries) this.set(sequence, action);
  }

  /** The steps that neither rest between tries nor wait for an operator. */
  get activeSteps(): Pick<CompactMap<number, PendingStep>, 'get' | 'keys'> {
    return this.active;
  }

  get hasActiveSteps(): boolean {
    return this.active.size > 0;
  }

  get firstDueMs(): number | undefined {
    return this.dueTimes.firstMs;
  }

  /** Whether all that is open is one sleep, which ends after this time. */
  onlySleepsPast(timeMs: number): boolean {
    if (this.actions.size !== 1) return false;
    const [action] = this.actions.values();
    return action?.kind === 'sleep' && (action.dueAtMs ?? 0) > timeMs;
  }

  get(sequence: number): PendingAction | undefined {
    return this.actions.get(sequence);
  }

  set(sequence: number, action: PendingAction): void {
    this.actions.set(sequence, action);
    this.dueTimes.set(sequence, action.dueAtMs);
    if (isStep(action) && action.dueAtMs === undefined && !action.haltedBy) this.active.set(sequence, action);
    else this.active.delete(sequence);
  }

  delete(sequence: number): void {
    this.actions.delete(sequence);
    this.active.delete(sequence);
    this.dueTimes.set(sequence, undefined);
  }

  clear(): void {
    if (this.actions.size === 0) return;
    for (const part of [this.actions, this.active, this.dueTimes]) part.clear();
  }

  /** Earliest first. Those due at the same moment come in the order that the code asked for them. */
  dueBy(nowMs: number): [number, PendingAction][] {
    return this.dueTimes
      .dueBy(nowMs)
      .map((sequence): [number, PendingAction] => [sequence, this.actions.get(sequence) as PendingAction])
      .sort(([first, a], [second, b]) => (a.dueAtMs ?? 0) - (b.dueAtMs ?? 0) || first - second);
  }

  steps(): [number, PendingStep][] {
    return this.toJSON().filter((entry): entry is [number, PendingStep] => isStep(entry[1]));
  }

  toJSON(): [number, PendingAction][] {
    return [...this.actions.entries()];
  }
}
