import type { Failure } from '../failure';
import type { Json } from '../json';
import type { Halt, Message, RunOpening } from './events';

export const INSTANCE_STATUSES = [
  'Pending',
  'Running',
  'Suspended',
  'Halted',
  'Completed',
  'Failed',
  'Canceled',
  'Terminated',
] as const;

export type InstanceStatus = (typeof INSTANCE_STATUSES)[number];

export interface PendingStep {
  readonly kind: 'step' | 'http';
  readonly name: string;
  /** Counts from 1. Polls and crashes do not raise it. */
  attempt: number;
  round: number;
  /** Set while the step rests between tries. */
  dueAtMs?: number;
  pollUrl?: string;
  lastError?: string;
}

export type PendingAction =
  | PendingStep
  | { readonly kind: 'sleep'; readonly dueAtMs: number }
  | { readonly kind: 'event'; readonly name: string; readonly dueAtMs?: number }
  | {
      readonly kind: 'child';
      readonly name: string;
      readonly instanceId: string;
      readonly dueAtMs?: undefined;
    };

export type Outcome =
  | { readonly status: 'Completed'; readonly output?: Json }
  | { readonly status: 'Failed'; readonly error: Failure }
  | { readonly status: 'Terminated'; readonly reason?: string };

/** One execution of a workflow function, from a start or a continue-as-new. */
export interface Run {
  opening: RunOpening;
  readonly openedRevision: number;
  /** These three describe the instance, and outlast continue-as-new. */
  readonly startRevision: number;
  readonly createdAtMs: number;
  readonly correlationId: string;
  hasTakenTurn: boolean;
  isSuspended: boolean;
  /** The code has events to answer, and waits for a node to claim it. */
  isDeferred?: boolean;
  /** The node with the last claim. It counts only while steps are under way. */
  owner?: number;
  halt?: Halt;
  outcome?: Outcome;
  customStatus?: Json;
}

export interface InstanceState {
  readonly id: string;
  revision: number;
  updatedAtMs: number;
  /** Absent before the start and after a purge. */
  run?: Run;
  /** For retention, and known only to a fold of the whole stream: what is kept, and when its oldest run ended. */
  firstKeptRevision?: number;
  supersededAtMs?: number;
  /** By sequence. */
  readonly pending: Map<number, PendingAction>;
  /** By message id, oldest first. */
  readonly outbox: Map<string, Message>;
}

export function initialState(id: string): InstanceState {
  return { id, revision: 0, updatedAtMs: 0, pending: new Map(), outbox: new Map() };
}

export function statusOf(run: Run): InstanceStatus {
  if (run.outcome) return run.outcome.status;
  if (run.halt) return 'Halted';
  if (run.isSuspended) return 'Suspended';
  return run.hasTakenTurn || run.openedRevision !== run.startRevision ? 'Running' : 'Pending';
}

export function canRunCode(run: Run | undefined): run is Run {
  return run !== undefined && !run.outcome && !run.halt && !run.isSuspended;
}

/** The unfinished run with this id. Anything addressed to another run is late, and is dropped. */
export function liveRun({ run }: InstanceState, runId: string): Run | undefined {
  return run?.opening.runId === runId && !run.outcome ? run : undefined;
}

export function isStep(action: PendingAction | undefined): action is PendingStep {
  return action?.kind === 'step' || action?.kind === 'http';
}
