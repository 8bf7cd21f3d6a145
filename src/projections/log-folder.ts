import { entityDecider } from '../domain/entity/decider';
import { instanceDecider } from '../domain/instance/decider';
import type { InstanceEvent } from '../domain/instance/events';
import type { InstanceState } from '../domain/instance/state';
import { weighedCharacters } from '../domain/json-weight';
import { addressOf, type Address } from '../domain/messages/message';
import type { EventStore, Position, StoredEvent } from '../store/event-store';
import { decodeEvent, readSpanClosedBy } from '../store/read-stream';
import { coordinatorItem, instanceItem, type AgendaItem } from './agenda';
import type { CoordinatorEvent, CoordinatorSummary } from './coordinator-summary';
import type { ReadModels } from './read-models';
import type { WorkListener } from './work-table';

/** The states passed here are live: read them at once, and never change them. A rebuild repeats nothing to a listener. */
export interface ProjectionListener {
  /** Once for each instance, entity or semaphore that a batch of events changed. */
  onChanged?(item: AgendaItem, revision: number): void;
  /** With the state just after the event, before a later one can reuse the id. */
  onEvent?(state: InstanceState, event: InstanceEvent): void;
  /** An event of an entity or a semaphore. It may be repeated. */
  onCoordinatorEvent?(event: CoordinatorEvent): void;
  /** An event of one of the system's own streams. */
  onSystemEvent?(event: StoredEvent): unknown;
}

/** Folds the log's events into read models, and tells listeners of those that are news to them. */
export class LogFolder {
  readonly listeners: ProjectionListener[] = [];
  private lastFolded?: { readonly id: string; readonly type: string };

  constructor(
    private readonly store: EventStore,
    private readonly work: { readonly listener?: WorkListener },
    /** The last that the listeners have been told of. */
    private toldPosition: Position | undefined,
    private readonly isNewsAfter: (toldPosition: Position, position: Position) => boolean,
  ) {}

  async fold(events: readonly StoredEvent[], models: ReadModels): Promise<void> {
    const changed = new Map<
      string,
      { stream: string; state: InstanceState | CoordinatorSummary; isNews: boolean }
    >();
    let address: Address | undefined;
    let stream: string | undefined;
    for (const event of events) {
      // An append's events share one address, whose id is then hashed once.
      if (event.stream !== stream) address = addressOf((stream = event.stream));
      const isNews = this.isNews(event.position);
      if (!address) {
        this.lastFolded = undefined;
        if (isNews) for (const listener of this.listeners) listener.onSystemEvent?.(event);
        continue;
      }
      for (const part of event.span ? await readSpanClosedBy(this.store, event) : [event]) {
        changed.set(event.stream, {
          stream: event.stream,
          state: apply(models, address, part, this.audience(models, isNews)),
          isNews,
        });
        models.unsavedCharacters += weighedCharacters(part.data);
        this.lastFolded = { id: address.id, type: part.type };
      }
    }
    const position = (models.unsavedPosition = events.at(-1)?.position);
    if (position !== undefined && this.isNews(position)) this.toldPosition = position;
    for (const { stream, state, isNews } of changed.values()) {
      const listeners = this.audience(models, isNews);
      const item = 'category' in state ? coordinatorItem(state) : instanceItem(state, stream);
      models.agenda.note(item);
      if ('category' in state && state.category === 'entity') models.work.noteEntity(state);
      for (const listener of listeners) listener.onChanged?.(item, state.revision);
    }
  }

  /**
   * A batch may end within an append. If that append opens a generation of this instance or entity, the messages that
   * it carries over may be yet to come.
   */
  mayLackMessagesOf(senderId: string): boolean {
    if (this.lastFolded?.id !== senderId) return false;
    const { type } = this.lastFolded;
    return (
      type === 'MessageCarriedOver' ||
      instanceDecider.opensGeneration(type) ||
      entityDecider.opensGeneration(type)
    );
  }

  /** Told of the past, a listener would answer a waiting caller with the result of an id's earlier use. */
  private isNews(position: Position): boolean {
    return this.toldPosition === undefined || this.isNewsAfter(this.toldPosition, position);
  }

  /** Who is to hear of the next change. The work table tells its own listener. */
  private audience(models: ReadModels, isNews: boolean): readonly ProjectionListener[] {
    models.work.listener = isNews ? this.work.listener : undefined;
    return isNews ? this.listeners : [];
  }
}

function apply(
  models: ReadModels,
  address: Address,
  stored: StoredEvent,
  listeners: readonly ProjectionListener[],
): InstanceState | CoordinatorSummary {
  if (address.category === 'instance') {
    const { state, event } = models.apply(address.id, stored);
    if (event) for (const listener of listeners) listener.onEvent?.(state, event);
    return state;
  }
  const event = decodeEvent<CoordinatorEvent>(stored);
  const summary = models.coordinators.apply(address, event);
  for (const listener of listeners) listener.onCoordinatorEvent?.(event);
  return summary;
}
