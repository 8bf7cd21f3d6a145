// How our streams and events look in EventStoreDB, to its UI and to users' own subscriptions.
import type {
  EventData,
  JSONType,
  Position as LogPosition,
  RecordedEvent,
  ResolvedEvent,
} from '@eventstore/db-client';
import type { EventRecord, Position, StoredEvent } from '../event-store';

/** All of a record that is not the event's id, type or data. */
interface Metadata extends Pick<EventRecord, 'revision' | 'schemaVersion' | 'timeMs' | 'span' | 'hash'> {
  /** The name that the server's own tools group by. */
  readonly $correlationId: string;
}

export class EventMapping {
  /** Holds the store's id and format. */
  readonly markerStream: string;
  /** `instance-order 7` is `perdure.instance-order%207`, in the category `perdure.instance`. */
  readonly streamPrefix: string;

  constructor(name: string) {
    this.markerStream = `${name}_store`;
    this.streamPrefix = `${name}.`;
  }

  toServerStream(stream: string): string {
    return this.streamPrefix + stream.replace(/[^\p{L}\p{N}\p{Cs}_.:@-]/gu, encodeURIComponent);
  }

  toEventData({
    id,
    type,
    data,
    correlationId,
    revision,
    schemaVersion,
    timeMs,
    span,
    hash,
  }: EventRecord): EventData {
    const metadata: Metadata = { $correlationId: correlationId, revision, schemaVersion, timeMs, span, hash };
    return {
      id,
      type,
      contentType: 'application/json',
      data: JSON.parse(data) as JSONType,
      metadata: { ...metadata },
    };
  }

  /** Nothing for an event that Perdure did not write. */
  toStoredEvent({ event }: ResolvedEvent): StoredEvent | undefined {
    if (!event?.streamId.startsWith(this.streamPrefix) || !isOurs(event)) return undefined;
    const { $correlationId, revision, schemaVersion, timeMs, span, hash } =
      event.metadata as unknown as Metadata;
    return {
      stream: decodeURIComponent(event.streamId.slice(this.streamPrefix.length)),
      // The server counts from 0.
      streamVersion: Number(event.revision) + 1,
      position: toPosition(event.position ?? { commit: 0n, prepare: 0n }),
      ...{
        id: event.id,
        type: event.type,
        schemaVersion,
        revision,
        timeMs,
        correlationId: $correlationId,
        span,
        hash,
      },
      data: JSON.stringify(event.data),
    };
  }
}

function isOurs({ isJson, metadata }: RecordedEvent): boolean {
  const { revision, hash } = Object(metadata) as Partial<Metadata>;
  return isJson && typeof revision === 'number' && typeof hash === 'string';
}

/** Comes before every event. */
export const START: Position = '-1/-1';

export function toPosition({ commit, prepare }: LogPosition): Position {
  return `${commit}/${prepare}`;
}

export function toLogPosition(position: Position): LogPosition {
  const [commit = '', prepare = ''] = position.split('/');
  return { commit: BigInt(commit), prepare: BigInt(prepare) };
}

/** Positions are log offsets: ordered, with gaps. */
export function isBefore(a: Position, b: Position): boolean {
  const [first, second] = [toLogPosition(a), toLogPosition(b)];
  return first.commit === second.commit ? first.prepare < second.prepare : first.commit < second.commit;
}
