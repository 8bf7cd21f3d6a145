import type { Failure } from '../failure';
import type { Json } from '../json';
import { quote } from '../refusal';
import { toInstant, type Instant } from '../time';
import { plainOf } from '../verbatim';
import type { FlaggedStep, Halt } from './events';
import { failureOf } from './messages';
import { isSlot, isStep, type PendingAction } from './pending-actions';
import type { Tags } from './remote/events';
import { needsRemoteTurn } from './remote/state';
import { statusOf, type InstanceState, type InstanceStatus, type Run } from './state';

// These types are public, so they name nothing of the folded state, which any release may change.
export interface Wait {
  /** `node` is a wait for a node that has the workflow's code to take the instance up, and `worker` for a remote turn. */
  readonly kind:
    | 'step'
    | 'http'
    | 'sleep'
    | 'event'
    | 'callback'
    | 'child'
    | 'lock'
    | 'throttle'
    | 'entity'
    | 'section'
    | 'node'
    | 'worker'
    | 'start';
  /** The action's number, by which an operator names a step. */
  readonly sequence?: number;
  readonly name?: string;
  /** When a sleep ends, a wait times out, or a step is tried or polled again. */
  readonly until?: Instant;
  readonly attempt?: number;
  /** Why the previous attempt failed. */
  readonly lastError?: string;
  /** Set for a step that waits for an operator. */
  readonly isHalted?: true;
  readonly instanceId?: string;
  readonly entityId?: string;
}

interface StepHalt {
  readonly code: 'STEP_FAILED';
  readonly message: string;
  readonly sequence: number;
  readonly cause: Failure;
}

/** An instance as callers see it. Secrets are not yet masked. */
export interface InstanceView {
  readonly id: string;
  readonly workflow: string;
  readonly version: string;
  readonly title: string | null;
  /** The instance, or the outside execution, that started it. */
  readonly parentId: string | null;
  readonly status: InstanceStatus;
  /** These two are present only if they are set. */
  readonly isRemote?: true;
  readonly tags?: Tags;
  readonly input: Json;
  readonly output: Json;
  readonly error: Failure | ((Halt | StepHalt) & { name: 'Halted' }) | null;
  readonly customStatus: Json;
  readonly waitingFor: readonly Wait[];
  /** The locks and throttles that it holds. */
  readonly holding: readonly Wait[];
  readonly flagged: readonly FlaggedStep[];
  readonly revision: number;
  /** Where its present run begins in its history. */
  readonly runRevision: number;
  readonly createdAt: Instant;
  readonly updatedAt: Instant;
}

export function viewOf(state: InstanceState, run: Run): InstanceView {
  const { workflow, version, title, input, parent, callerExecutionId } = run.opening;
  const actions = run.outcome ? [] : state.pending.toJSON();
  const isHeld = ([, action]: [number, PendingAction]): boolean =>
    isSlot(action) ? action.phase === 'held' : action.kind === 'section' && action.awaitedId === undefined;
  return {
    id: state.id,
    workflow,
    version,
    title: title ?? null,
    parentId: parent?.instanceId ?? callerExecutionId ?? null,
    status: statusOf(run),
    isRemote: run.remote && true,
    tags: run.opening.tags,
    input: plainOf(input) ?? null,
    output: run.outcome?.status === 'Completed' ? (plainOf(run.outcome.output) ?? null) : null,
    error: errorOf(state, run),
    customStatus: plainOf(run.customStatus) ?? null,
    waitingFor: [
      ...actions.filter((entry) => !isHeld(entry)).map(waitOf),
      ...(run.isDeferred && !run.outcome ? [{ kind: 'node' } as const] : []),
      ...(needsRemoteTurn(run) ? [{ kind: 'worker' } as const] : []),
      ...(run.startsAtMs === undefined ? [] : [{ kind: 'start', until: toInstant(run.startsAtMs) } as const]),
    ],
    holding: actions.filter(isHeld).map(waitOf),
    flagged: run.flagged ?? [],
    revision: state.revision,
    runRevision: run.openedRevision,
    createdAt: toInstant(run.createdAtMs),
    updatedAt: toInstant(state.updatedAtMs),
  };
}

function errorOf(
  { id, pending }: InstanceState,
  { outcome, halt, haltedStepCount }: Run,
): InstanceView['error'] {
  if (outcome) return outcome.status === 'Completed' ? null : failureOf(id, outcome);
  if (halt) return { name: 'Halted', ...halt };
  for (const [sequence, step] of haltedStepCount > 0 ? pending.steps() : []) {
    if (!step.haltedBy) continue;
    const message =
      `The step ${quote(step.name)} failed: ${step.haltedBy.message.replace(/\.?$/, '.')} ` +
      `Retry the instance, or force a result or failure for step ${sequence}.`;
    return { name: 'Halted', code: 'STEP_FAILED', message, sequence, cause: step.haltedBy };
  }
  return null;
}

function waitOf([sequence, action]: [number, PendingAction]): Wait {
  return {
    kind: action.kind,
    sequence,
    ...(action.kind !== 'sleep' && { name: action.name }),
    ...(action.dueAtMs !== undefined && { until: toInstant(action.dueAtMs) }),
    ...(isStep(action) && { attempt: action.attempt, lastError: action.lastError }),
    ...(isStep(action) && action.haltedBy && { isHalted: true }),
    ...(action.kind === 'child' && { instanceId: action.instanceId }),
    ...(action.kind === 'entity' && { entityId: action.entityId }),
    ...(action.kind === 'section' && { entityId: action.awaitedId }),
  };
}
