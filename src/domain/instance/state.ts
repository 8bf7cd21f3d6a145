import type { Failure } from '../failure';
import type { Json } from '../json';
import { Outbox } from '../messages/outbox';
import type { Correspondent } from '../messages/upkeep';
import { uuidFrom } from '../uuid';
import type { FlaggedStep, FollowUp, Halt, RunOpening } from './events';
import { PendingActions, type PendingChild } from './pending-actions';
import type { RemoteRun } from './remote/state';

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

export const UNFINISHED_STATUSES: readonly InstanceStatus[] = ['Pending', 'Running', 'Suspended', 'Halted'];

export type Outcome =
  | { readonly status: 'Completed'; readonly output?: Json }
  | { readonly status: 'Failed'; readonly error: Failure }
  | { readonly status: 'Canceled' | 'Terminated'; readonly reason?: string; readonly output?: Json };

/** One execution of a workflow function, from a start or a continue-as-new. A rewind goes on with the same one. */
export interface Run {
  opening: RunOpening;
  readonly openedRevision: number;
  /** These three describe the instance, and outlast continue-as-new. */
  readonly startRevision: number;
  readonly createdAtMs: number;
  readonly correlationId: string;
  hasTakenTurn: boolean;
  isSuspended: boolean;
  /** Until a scheduled start has come. */
  startsAtMs?: number;
  remote?: RemoteRun;
  /** The code has events to answer, and waits for a node to claim it. */
  isDeferred?: boolean;
  /** The node with the last claim. It counts only while steps are under way. */
  owner?: number;
  halt?: Halt;
  outcome?: Outcome;
  customStatus?: Json;
  cancel?: { readonly reason?: string };
  haltedStepCount: number;
  flagged?: readonly FlaggedStep[];
  followUps?: readonly FollowUp[];
  /** Those that a cancel left running, and that a recursive terminate must still reach. */
  leftChildren?: [sequence: number, child: PendingChild][];
  /** How many times the run has been rewound. */
  readonly rewinds?: number;
  /** The slots that a rewound run held, in the order it took them. Its code waits until it has them all again. */
  reclaims?: readonly number[];
  /** Of the last event that a rewind must know of. */
  lastOutcomeRevision?: number;
}

export interface InstanceState extends Correspondent {
  updatedAtMs: number;
  /** Absent before the start and after a purge. */
  run?: Run;
  /** Known only to a fold of the whole stream. It spares the read model a search for entries that are not there. */
  hasLogs?: boolean;
  /** The same for labelled actions. */
  hasLabels?: boolean;
  readonly pending: PendingActions;
}

export function initialState(id: string): InstanceState {
  return { id, revision: 0, updatedAtMs: 0, pending: new PendingActions(), outbox: new Outbox() };
}

export function statusOf(run: Run): InstanceStatus {
  if (run.outcome) return run.outcome.status;
  if (run.halt || run.haltedStepCount > 0) return 'Halted';
  if (run.isSuspended) return 'Suspended';
  return run.hasTakenTurn || run.openedRevision !== run.startRevision ? 'Running' : 'Pending';
}

/** A halted step holds up only the code that awaits it. */
export function canRunCode(run: Run | undefined): run is Run {
  return (
    run !== undefined &&
    !run.outcome &&
    !run.halt &&
    !run.isSuspended &&
    !run.reclaims &&
    run.startsAtMs === undefined
  );
}

/** The unfinished run with this id. Anything addressed to another run is late, and is dropped. */
export function liveRun({ run }: InstanceState, runId: string): Run | undefined {
  return run?.opening.runId === runId && !run.outcome ? run : undefined;
}

/** A rewound run is a new execution to a remote worker. */
export function executionIdOf({
  opening: { runId },
  rewinds,
}: {
  opening: { runId: string };
  rewinds?: number;
}): string {
  return (rewinds === undefined ? runId : uuidFrom(`${runId}.${rewinds}`)).replaceAll('-', '');
}
