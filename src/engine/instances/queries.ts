import { Query } from '@nestjs/cqrs';
import type { Stamped } from '../../domain/decider';
import type { InstanceEvent, RunOpening } from '../../domain/instance/events';
import type { InstanceState, InstanceStatus, Outcome, Run } from '../../domain/instance/state';
import { viewOf, type InstanceView } from '../../domain/instance/view';
import type { Json } from '../../domain/json';
import type { InstanceFilter } from '../../projections/instance-search';
import type { StoredEvent } from '../../store/event-store';
import type { InstanceIdentity } from './commands';

/** An instance at one moment. Secrets are not yet masked. */
export interface InstanceSnapshot extends InstanceIdentity {
  readonly view: InstanceView;
  readonly opening: RunOpening;
  readonly outcome?: Outcome;
  /** As stored. */
  readonly customStatus?: Json;
  readonly rewinds?: number;
}

export function snapshotOf(state: InstanceState, run: Run): InstanceSnapshot {
  const { startRevision, opening, outcome, customStatus, rewinds } = run;
  return { id: state.id, startRevision, view: viewOf(state, run), opening, outcome, customStatus, rewinds };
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

/** Reads each page only once the one before it has been dealt with. */
export async function* pagesOf<Item>(
  read: (page: PageRequest) => Promise<Page<Item>>,
  limit: number = PAGE_ITEMS_MAX,
): AsyncIterable<Item[]> {
  let cursor: string | undefined;
  do {
    const page = await read({ limit, cursor });
    yield page.items;
    cursor = page.cursor ?? undefined;
  } while (cursor !== undefined);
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

/** Waits for as long as the caller does, and for an instance that is not there yet too. */
export class AwaitInstanceQuery extends Query<InstanceSnapshot> {
  constructor(
    readonly id: string,
    readonly until: 'started' | 'finished',
    readonly signal: AbortSignal,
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
    readonly page: PageRequest & { readonly from?: number },
  ) {
    super();
  }
}

/** The whole of the run that holds a revision, or else of the present one. */
export class GetRunEventsQuery extends Query<Stamped<InstanceEvent>[]> {
  constructor(
    readonly id: string,
    readonly revision?: number,
  ) {
    super();
  }
}

/** An instance as it stood just after one of its events. */
export class GetPastInstanceQuery extends Query<InstanceView> {
  constructor(
    readonly id: string,
    readonly revision: number,
  ) {
    super();
  }
}

/** Pages of events as they are stored: all that are kept, or those of the run that holds a revision. */
export class ExportHistoryQuery extends Query<
  AsyncIterable<readonly StoredEvent[]> | readonly (readonly StoredEvent[])[]
> {
  constructor(
    readonly id: string,
    readonly run?: number | 'latest',
  ) {
    super();
  }
}

/** The engine's own instances are left out, unless their workflow is asked for. */
export class CountInstancesQuery extends Query<Record<InstanceStatus, number>> {
  constructor(readonly workflow?: string) {
    super();
  }
}
