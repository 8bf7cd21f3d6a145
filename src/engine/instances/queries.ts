import { Query } from '@nestjs/cqrs';
import type { Stamped } from '../../domain/decider';
import type { InstanceEvent, RunOpening } from '../../domain/instance/events';
import type { InstanceState, Outcome, Run } from '../../domain/instance/state';
import { viewOf, type InstanceView } from '../../domain/instance/view';
import type { InstanceFilter } from '../../projections/instance-table';
import type { InstanceIdentity } from './commands';

/** An instance at one moment. Secrets are not yet masked. */
export interface InstanceSnapshot extends InstanceIdentity {
  readonly view: InstanceView;
  readonly opening: RunOpening;
  readonly outcome?: Outcome;
}

export function snapshotOf(state: InstanceState, run: Run): InstanceSnapshot {
  const { startRevision, opening, outcome } = run;
  return { id: state.id, startRevision, view: viewOf(state, run), opening, outcome };
}

export interface Page<Item> {
  readonly items: Item[];
  /** Null on the last page. */
  readonly cursor: string | null;
}

export const PAGE_ITEMS_MAX = 1000;

export interface PageRequest {
  /** Anything above `PAGE_ITEMS_MAX` counts as that. */
  readonly limit: number;
  readonly cursor?: string;
}

/** With `waitMs`, answers as soon as the instance has finished or halted, or else when the time is up. */
export class GetInstanceQuery extends Query<InstanceSnapshot> {
  constructor(
    readonly id: string,
    readonly waitMs: number = 0,
  ) {
    super();
  }
}

/** Newest first. */
export class ListInstancesQuery extends Query<Page<InstanceSnapshot>> {
  constructor(
    readonly filter: InstanceFilter,
    readonly page: PageRequest,
  ) {
    super();
  }
}

/** Every generation of an id since its last purge, oldest first. */
export class GetHistoryQuery extends Query<Page<Stamped<InstanceEvent>>> {
  constructor(
    readonly id: string,
    readonly page: PageRequest,
  ) {
    super();
  }
}

/** The whole of an instance's present run. */
export class GetRunEventsQuery extends Query<Stamped<InstanceEvent>[]> {
  constructor(readonly id: string) {
    super();
  }
}
