// Reads that see whole turns only. A crash between the appends of a split turn leaves its first part in the
// stream for good, and every reader must pass over it.
import type { Annotations } from '../domain/cause';
import type { Fact, Stamped } from '../domain/decider';
import { upcast } from '../domain/event-catalog';
import { NO_STREAM, PAGE_EVENTS_MAX, TAIL_EVENTS, type EventStore, type StoredEvent } from './event-store';

export function decodeEvent<Event extends Fact>(stored: StoredEvent): Stamped<Event> {
  const { type, revision, timeMs, correlationId } = stored;
  const parsed = parseData(stored);
  const { by } = parsed;
  if (parsed.previousHash !== undefined) delete parsed.previousHash;
  if (by) delete parsed.by;
  const event = { type, data: upcast(type, stored.schemaVersion, parsed), revision, timeMs, correlationId };
  return (by ? { ...event, by } : event) as Stamped<Event>;
}

function parseData({ data, stream, revision }: StoredEvent): Annotations {
  try {
    return JSON.parse(data) as Annotations;
  } catch {
    throw new Error(
      `The data of revision ${revision} of the stream ${stream} is damaged. Run perdure verify.`,
    );
  }
}

export async function readLast(store: EventStore, stream: string): Promise<StoredEvent | undefined> {
  return (await store.read(stream, { direction: 'backward', limit: 1 }))[0];
}

export async function truncateBeforeRevision(
  store: EventStore,
  stream: string,
  revision: number,
): Promise<void> {
  const last = await readLast(store, stream);
  if (last) await store.truncate(stream, versionAtRevision(last, revision));
}

/** A revision from before the stream was copied to this store counts as its first. */
function versionAtRevision(known: StoredEvent, revision: number): number {
  return Math.max(known.streamVersion - known.revision + revision, 1);
}

export interface Generation<Kept> {
  /** The stream's very last event, which the next append follows even if it does not count. */
  readonly last?: StoredEvent;
  readonly events: Kept[];
}

/**
 * The events since the last one that opened a generation, that one included, or else those new since `knownVersion`.
 * Each goes through `keep` as it is read, so that a long history is never held in two forms.
 */
export async function readGeneration<Kept>(
  store: EventStore,
  stream: string,
  opensGeneration: (type: string) => boolean,
  keep: (event: StoredEvent) => Kept,
  knownVersion: number = NO_STREAM,
): Promise<Generation<Kept>> {
  const newestFirst: Kept[] = [];
  let last: StoredEvent | undefined;
  let closedSpanFirst: number | undefined;
  let fromVersion: number | undefined;
  for (let limit = TAIL_EVENTS; fromVersion !== 0; limit = Math.min(limit * 8, PAGE_EVENTS_MAX)) {
    const page = await store.read(stream, { direction: 'backward', fromVersion, limit });
    last ??= page[0];
    for (const event of page) {
      // The first part of a split turn may be known, but did not count until now.
      if (event.streamVersion <= knownVersion && (!event.span || event.span[0] !== closedSpanFirst)) {
        return { last, events: newestFirst.reverse() };
      }
      if (closesSpan(event)) closedSpanFirst = event.span?.[0];
      if (event.span && event.span[0] !== closedSpanFirst) continue;
      newestFirst.push(keep(event));
      if (opensGeneration(event.type)) return { last, events: newestFirst.reverse() };
    }
    fromVersion = (page.at(-1)?.streamVersion ?? 1) - 1;
  }
  // The opening was not found. Another node may have begun a newer generation, and erased this one under us.
  const hasMoved = last !== undefined && (await readLast(store, stream))?.id !== last.id;
  return hasMoved
    ? readGeneration(store, stream, opensGeneration, keep, knownVersion)
    : { last, events: newestFirst.reverse() };
}

/** The generation that holds a revision, whole. Empty if that revision, or the generation's opening, is not there. */
export async function readGenerationAt(
  store: EventStore,
  stream: string,
  opensGeneration: (type: string) => boolean,
  revision: number,
): Promise<StoredEvent[]> {
  const last = await readLast(store, stream);
  if (!last || revision > last.revision) return [];
  let fromVersion = versionAtRevision(last, revision);
  for (let limit = 4; fromVersion > 0; limit = Math.min(limit * 8, PAGE_EVENTS_MAX)) {
    const page = await store.read(stream, { direction: 'backward', fromVersion, limit });
    for (const opening of page.filter((event) => event.revision <= revision && opensGeneration(event.type))) {
      const events = await readGenerationFrom(store, stream, opensGeneration, opening.revision);
      // Otherwise it is in a split turn that never closed.
      if (events[0]?.revision === opening.revision) return events;
    }
    fromVersion = (page.at(-1)?.streamVersion ?? 1) - 1;
  }
  return [];
}

async function readGenerationFrom(
  store: EventStore,
  stream: string,
  opensGeneration: (type: string) => boolean,
  openedRevision: number,
): Promise<StoredEvent[]> {
  const generation: StoredEvent[] = [];
  let from: number | undefined = openedRevision;
  for (let limit = 16; from !== undefined; limit = Math.min(limit * 8, PAGE_EVENTS_MAX)) {
    const { events, nextRevision } = await readHistory(store, stream, from, limit);
    for (const event of events) {
      if (generation.length > 0 && opensGeneration(event.type)) return generation;
      generation.push(event);
    }
    from = nextRevision;
  }
  return generation;
}

export interface HistoryPage {
  readonly events: StoredEvent[];
  /** Absent at the end of the stream. */
  readonly nextRevision?: number;
}

export async function readHistory(
  store: EventStore,
  stream: string,
  fromRevision: number,
  limit: number,
): Promise<HistoryPage> {
  const last = await readLast(store, stream);
  if (!last) return { events: [] };
  const fromVersion = versionAtRevision(last, fromRevision);
  const page = await store.read(stream, { direction: 'forward', fromVersion, limit });
  const isClosedByFirst = new Map<number, boolean>();
  for (const event of page) {
    if (event.span && !isClosedByFirst.has(event.span[0])) {
      const fromVersion = versionAtRevision(event, event.span[1]);
      const [end] = await store.read(stream, { direction: 'forward', fromVersion, limit: 1 });
      isClosedByFirst.set(event.span[0], end?.span?.[0] === event.span[0]);
    }
  }
  const reached = page.at(-1)?.revision ?? last.revision;
  return {
    events: page.filter(({ span }) => !span || isClosedByFirst.get(span[0])),
    nextRevision: reached < last.revision ? reached + 1 : undefined,
  };
}

/** For a subscriber: the whole of a split turn at its closing event, and nothing before that. */
export async function readSpanClosedBy(store: EventStore, event: StoredEvent): Promise<StoredEvent[]> {
  const events: StoredEvent[] = [];
  if (!event.span || !closesSpan(event)) return events;
  let fromVersion = versionAtRevision(event, event.span[0]);
  while (fromVersion <= event.streamVersion) {
    const page = await store.read(event.stream, {
      direction: 'forward',
      fromVersion,
      limit: PAGE_EVENTS_MAX,
    });
    events.push(...page.filter(({ streamVersion }) => streamVersion <= event.streamVersion));
    fromVersion = (page.at(-1)?.streamVersion ?? event.streamVersion) + 1;
  }
  return events;
}

function closesSpan({ span, revision }: StoredEvent): boolean {
  return span?.[1] === revision;
}
