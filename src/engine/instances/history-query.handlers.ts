import { QueryHandler, type IQueryHandler } from '@nestjs/cqrs';
import { streamName, type Stamped } from '../../domain/decider';
import { instanceDecider } from '../../domain/instance/decider';
import type { InstanceEvent } from '../../domain/instance/events';
import type { Run } from '../../domain/instance/state';
import { viewOf, type InstanceView } from '../../domain/instance/view';
import type { StoredEvent } from '../../store/event-store';
import { decodeEvent, readHistory } from '../../store/read-stream';
import { Environment } from '../environment';
import {
  ExportHistoryQuery,
  GetHistoryQuery,
  GetPastInstanceQuery,
  GetRunEventsQuery,
  PAGE_ITEMS_MAX,
  type Page,
} from './queries';
import { readHistoryPage } from './read-history-page';
import { firstUnpurgedRevision, StoredRuns } from './stored-runs';

@QueryHandler(GetHistoryQuery)
export class GetHistoryHandler implements IQueryHandler<GetHistoryQuery> {
  constructor(
    private readonly environment: Environment,
    private readonly runs: StoredRuns,
  ) {}

  async execute({ id, page }: GetHistoryQuery): Promise<Page<Stamped<InstanceEvent>>> {
    const firstRevision = Math.max(firstUnpurgedRevision(await this.runs.stateOf(id)), page.from ?? 1);
    return readHistoryPage(this.environment.store, { category: 'instance', id }, firstRevision, page);
  }
}

@QueryHandler(GetRunEventsQuery)
export class GetRunEventsHandler implements IQueryHandler<GetRunEventsQuery> {
  constructor(private readonly runs: StoredRuns) {}

  async execute({ id, revision }: GetRunEventsQuery): Promise<Stamped<InstanceEvent>[]> {
    return (await this.runs.read(id, revision)).map(decodeEvent<InstanceEvent>);
  }
}

@QueryHandler(GetPastInstanceQuery)
export class GetPastInstanceHandler implements IQueryHandler<GetPastInstanceQuery> {
  constructor(private readonly runs: StoredRuns) {}

  async execute({ id, revision }: GetPastInstanceQuery): Promise<InstanceView> {
    const state = instanceDecider.initial(id);
    for (const stored of await this.runs.read(id, revision))
      if (stored.revision <= revision) instanceDecider.evolve(state, decodeEvent<InstanceEvent>(stored));
    return viewOf(state, state.run as Run);
  }
}

@QueryHandler(ExportHistoryQuery)
export class ExportHistoryHandler implements IQueryHandler<ExportHistoryQuery> {
  constructor(
    private readonly environment: Environment,
    private readonly runs: StoredRuns,
  ) {}

  async execute({ id, run }: ExportHistoryQuery): Promise<AsyncIterable<StoredEvent[]> | StoredEvent[][]> {
    const state = await this.runs.stateOf(id);
    if (run !== undefined) return [await this.runs.read(id, run === 'latest' ? undefined : run)];
    return this.pages(streamName(instanceDecider, id), firstUnpurgedRevision(state));
  }

  private async *pages(stream: string, firstRevision: number): AsyncIterable<StoredEvent[]> {
    for (let from: number | undefined = firstRevision; from !== undefined;) {
      const { events, nextRevision } = await readHistory(
        this.environment.store,
        stream,
        from,
        PAGE_ITEMS_MAX,
      );
      yield events;
      from = nextRevision;
    }
  }
}
