import { placed } from '../event-row';
import { recordBytes, VersionConflictError, type QueuedAppend, type StoredEvent } from '../event-store';

const BATCH_APPENDS_MAX = 1000;
const BATCH_BYTES_MAX = 16 * 1024 * 1024;

/** What the SQL function `append` says of each append. */
export type AppendRow = [positionBefore: number, versionBefore: number, isResend: boolean];

/** Takes the next batch off the queue. A stream is in it at most once, since versions are checked all at once. */
export function takeBatch(queue: QueuedAppend[]): QueuedAppend[] {
  const streams = new Set<string>();
  let bytes = 0;
  const end = queue.findIndex(({ stream, events }, index) => {
    const isFull = index === BATCH_APPENDS_MAX || bytes > BATCH_BYTES_MAX || streams.has(stream);
    streams.add(stream);
    for (const event of events) bytes += recordBytes(event);
    return isFull;
  });
  return queue.splice(0, end < 0 ? queue.length : end);
}

export function toArguments(batch: readonly QueuedAppend[]): unknown[][] {
  const rows = batch.flatMap(({ expectedVersion, events }, append) =>
    events.map(({ id, type, schemaVersion, revision, timeMs, correlationId, span, hash, data }, index) => [
      ...[append + 1, expectedVersion + index + 1],
      ...[id, type, schemaVersion, revision, timeMs, correlationId, span?.[0], span?.[1], hash, data],
    ]),
  );
  return [
    batch.map(({ stream }) => stream),
    batch.map(({ expectedVersion }) => expectedVersion),
    batch.map(({ events }) => events[0]?.id),
    ...(rows[0] ?? []).map((_, column) => rows.map((row) => row[column])),
  ];
}

/** Answers each append, and returns the events that this very transaction stored. */
export function settle(batch: readonly QueuedAppend[], rows: readonly AppendRow[]): StoredEvent[] {
  const stored: StoredEvent[] = [];
  rows.forEach(([positionBefore, versionBefore, isResend], index) => {
    const append = batch[index] as QueuedAppend;
    const { stream, expectedVersion, events } = append;
    if (versionBefore === expectedVersion) {
      events.forEach((event, offset) => {
        stored.push(placed(event, stream, expectedVersion + offset + 1, positionBefore + stored.length + 1));
      });
    }
    if (versionBefore === expectedVersion || isResend) append.resolve(expectedVersion + events.length);
    else append.reject(new VersionConflictError(stream, expectedVersion, versionBefore));
  });
  return stored;
}
