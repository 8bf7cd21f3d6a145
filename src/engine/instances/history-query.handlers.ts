import { QueryHandler, type IQueryHandler } from '@nestjs/cqrs';
import { streamName, type Fact, type Stamped } from '../../domain/decider';
import { instanceNotFound } from '../../domain/instance/decide';
import { instanceDecider } from '../../domain/instance/decider';
import type { InstanceEvent } from '../../domain/instance/events';
import type { InstanceState } from '../../domain/instance/state';
import type { Address } from '../../domain/messages/message';
import { Projections } from '../../projections/projections';
import type { EventStore } from '../../store/event-store';
import { decodeEvent, readGeneration, readHistory } from '../../store/read-stream';
import { Environment } from '../environment';
import { decodeCursor, encodeCursor, type CursorScope } from './cursor';
import { GetHistoryQuery, GetRunEventsQuery, PAGE_ITEMS_MAX, type Page, type PageRequest } from './queries';

@QueryHandler(GetHistoryQuery)
export class GetHistoryHandler implements IQueryHandler<GetHistoryQuery> {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
  ) {}

  async execute({ id, page }: GetHistoryQuery): Promise<Page<Stamped<InstanceEvent>>> {
    await this.projections.caughtUp();
    const state = this.projections.find(id);
    if (!state?.run) throw instanceNotFound(id);
    return readHistoryPage(
      this.environment.store,
      { category: 'instance', id },
      firstUnpurgedRevision(state),
      page,
    );
  }
}

export async function readHistoryPage<Event extends Fact>(
  store: EventStore,
  address: Address,
  firstRevision: number,
  page: PageRequest,
): Promise<Page<Stamped<Event>>> {
  const scope: CursorScope = { storeId: store.id, list: 'history' };
  const [cursorRevision = 1] = decodeCursor(scope, page.cursor) ?? [];
  const stream = streamName(address, address.id);
  const { events, nextRevision } = await readHistory(
    store,
    stream,
    Math.max(cursorRevision, firstRevision),
    Math.min(page.limit, PAGE_ITEMS_MAX),
  );
  return {
    items: events.map(decodeEvent<Event>),
    cursor: nextRevision === undefined ? null : encodeCursor(scope, [nextRevision, '']),
  };
}

/** What a purge or a trim has yet to erase is already gone for callers. */
function firstUnpurgedRevision({ outbox }: InstanceState): number {
  return outbox.toJSON().findLast((message) => message.kind === 'eraseHistory')?.beforeRevision ?? 1;
}

@QueryHandler(GetRunEventsQuery)
export class GetRunEventsHandler implements IQueryHandler<GetRunEventsQuery> {
  constructor(private readonly environment: Environment) {}

  async execute({ id }: GetRunEventsQuery): Promise<Stamped<InstanceEvent>[]> {
    const stream = streamName(instanceDecider, id);
    const { events } = await readGeneration(this.environment.store, stream, instanceDecider.opensGeneration);
    return events.map(decodeEvent<InstanceEvent>);
  }
}
