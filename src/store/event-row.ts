// An event as the SQL stores hold it.
import type { EventRecord, StoredEvent } from './event-store';

/** The columns of `EventRow`, after the first two. */
export const EVENT_COLUMNS =
  'stream_version, id, type, schema_version, revision, time_ms, correlation_id, span_first, span_last, hash, data';

export type EventRow = [
  position: number,
  stream: string,
  streamVersion: number,
  id: string,
  type: string,
  schemaVersion: number,
  revision: number,
  timeMs: number,
  correlationId: string,
  spanFirst: number | null,
  spanLast: number | null,
  hash: string,
  data: string,
];

export function toEvent(row: EventRow): StoredEvent {
  const [
    position,
    stream,
    streamVersion,
    id,
    type,
    schemaVersion,
    revision,
    timeMs,
    correlationId,
    first,
    last,
    hash,
    data,
  ] = row;
  const span = first === null || last === null ? undefined : ([first, last] as const);
  return {
    position: String(position),
    stream,
    streamVersion,
    id,
    type,
    schemaVersion,
    revision,
    timeMs,
    correlationId,
    span,
    hash,
    data,
  };
}

/** Field by field: a spread with further fields is markedly slower, and this runs for every event. */
export function placed(
  event: EventRecord,
  stream: string,
  streamVersion: number,
  position: number,
): StoredEvent {
  const { id, type, schemaVersion, revision, timeMs, correlationId, span, hash, data } = event;
  return {
    position: String(position),
    stream,
    streamVersion,
    id,
    type,
    schemaVersion,
    revision,
    timeMs,
    correlationId,
    span,
    hash,
    data,
  };
}
