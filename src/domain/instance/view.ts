import type { Failure } from '../failure';
import type { Json } from '../json';
import { toInstant, type Instant } from '../time';
import type { Halt } from './events';
import { failureOf } from './messages';
import {
  isStep,
  statusOf,
  type InstanceState,
  type InstanceStatus,
  type PendingAction,
  type Run,
} from './state';

export interface Wait {
  /** `node` is a wait for a node that has the workflow's code to take the instance up. */
  readonly kind: PendingAction['kind'] | 'node';
  readonly name?: string;
  /** When a sleep ends, a wait times out, or a step is tried or polled again. */
  readonly until?: Instant;
  readonly attempt?: number;
  /** Why the previous attempt failed. */
  readonly lastError?: string;
  readonly instanceId?: string;
}

/** An instance as callers see it. Secrets are not yet masked. */
export interface InstanceView {
  readonly id: string;
  readonly workflow: string;
  readonly version: string;
  readonly title: string | null;
  readonly status: InstanceStatus;
  readonly input: Json;
  readonly output: Json;
  readonly error: Failure | (Halt & { name: 'Halted' }) | null;
  readonly customStatus: Json;
  readonly waitingFor: readonly Wait[];
  readonly revision: number;
  readonly createdAt: Instant;
  readonly updatedAt: Instant;
}

export function viewOf(state: InstanceState, run: Run): InstanceView {
  const { workflow, version, title, input } = run.opening;
  return {
    id: state.id,
    workflow,
    version,
    title: title ?? null,
    status: statusOf(run),
    input: input ?? null,
    output: run.outcome?.status === 'Completed' ? (run.outcome.output ?? null) : null,
    error: errorOf(state.id, run),
    customStatus: run.customStatus ?? null,
    waitingFor: [
      ...Array.from(state.pending.values(), waitOf),
      ...(run.isDeferred && !run.outcome ? [{ kind: 'node' } as const] : []),
    ],
    revision: state.revision,
    createdAt: toInstant(run.createdAtMs),
    updatedAt: toInstant(state.updatedAtMs),
  };
}

function errorOf(id: string, { outcome, halt }: Run): InstanceView['error'] {
  if (halt) return { name: 'Halted', ...halt };
  return outcome && outcome.status !== 'Completed' ? failureOf(id, outcome) : null;
}

function waitOf(action: PendingAction): Wait {
  return {
    kind: action.kind,
    ...(action.kind !== 'sleep' && { name: action.name }),
    ...(action.dueAtMs !== undefined && { until: toInstant(action.dueAtMs) }),
    ...(isStep(action) && { attempt: action.attempt, lastError: action.lastError }),
    ...(action.kind === 'child' && { instanceId: action.instanceId }),
  };
}
