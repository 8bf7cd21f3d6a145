import type { ResolvedEvent } from '@eventstore/db-client';
import type { Position } from '../event-store';
import { coalesced } from '../remote-calls';
import type { Connection } from './connection';
import { isBefore, START, toLogPosition, toPosition, type EventMapping } from './event-mapping';

const SCAN_PAGE_EVENTS_MAX = 1000;

/** Finds our last event in `$all`, which also holds the server's own and other applications'. */
export class LogEnd {
  /** Of our last known event. */
  position: Position = START;
  /** Of the last known event of any kind. Nothing of ours lies between the two. */
  scannedThrough: Position = START;
  readonly confirm = coalesced(() => this.scanBack());

  constructor(
    private readonly connection: Connection,
    private readonly mapping: EventMapping,
  ) {}

  note(position: Position): void {
    if (isBefore(this.position, position)) this.position = position;
  }

  private async scanBack(): Promise<void> {
    let newest: Position | undefined;
    let from: Position | undefined;
    // Most often the very last event is ours.
    for (let limit = 1, isDone = false; !isDone; limit = Math.min(limit * 16, SCAN_PAGE_EVENTS_MAX)) {
      const page = await this.readBack(from, limit);
      from = positionOf(page.at(-1));
      newest ??= from && positionOf(page[0]);
      isDone = page.some((event) => this.endsScan(event)) || page.length < limit;
    }
    this.scannedThrough = newest ?? START;
  }

  private endsScan(resolved: ResolvedEvent): boolean {
    const ours = this.mapping.toStoredEvent(resolved);
    if (ours) this.note(ours.position);
    const isSeen = !isBefore(this.scannedThrough, positionOf(resolved) ?? START);
    return ours !== undefined || isSeen || resolved.event?.streamId === this.mapping.markerStream;
  }

  private readBack(from: Position | undefined, maxCount: number): Promise<ResolvedEvent[]> {
    const { connection } = this;
    return connection.call(async (client, signal) => {
      const page: ResolvedEvent[] = [];
      const fromPosition = from === undefined ? 'end' : toLogPosition(from);
      const events = client.readAll({
        ...connection.options,
        direction: 'backwards',
        fromPosition,
        maxCount,
      });
      await connection.readEach(events, signal, (event) => page.push(event) > 0);
      return page;
    });
  }
}

function positionOf(resolved: ResolvedEvent | undefined): Position | undefined {
  return resolved?.event?.position && toPosition(resolved.event.position);
}
