import type { ResolvedEvent } from '@eventstore/db-client';
import { wentBackInTime, type Position } from '../event-store';
import { coalesced } from '../remote-calls';
import type { Connection } from './connection';
import { isBefore, START, toLogPosition, toPosition, type EventMapping } from './event-mapping';

const SCAN_PAGE_EVENTS_MAX = 1000;

interface Scan {
  newest?: Position;
  reached?: Position;
  isDone: boolean;
}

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

  /** Keeps no event, and a try that runs out of time goes on from where it got to: others' events may be many and large. */
  private async scanBack(): Promise<void> {
    const scan: Scan = { isDone: false };
    // Most often the very last event is ours.
    for (let limit = 1; !scan.isDone; limit = Math.min(limit * 16, SCAN_PAGE_EVENTS_MAX)) {
      const { reached } = scan;
      await this.scanPage(scan, limit).catch((error: unknown) => {
        if (scan.reached === reached) throw error;
      });
    }
    if (isBefore(scan.newest ?? START, this.scannedThrough))
      throw (this.connection.fatalError = wentBackInTime());
    this.scannedThrough = scan.newest ?? START;
  }

  private scanPage(scan: Scan, maxCount: number): Promise<void> {
    const { connection } = this;
    return connection.call(async (client, signal) => {
      let count = 0;
      const fromPosition = scan.reached === undefined ? 'end' : toLogPosition(scan.reached);
      const events = client.readAll({
        ...connection.options,
        direction: 'backwards',
        fromPosition,
        maxCount,
      });
      await connection.readEach(events, signal, (resolved) => {
        if (signal.aborted) return false;
        count += 1;
        scan.reached = positionOf(resolved);
        scan.newest ??= scan.reached;
        scan.isDone = this.endsScan(resolved);
        // The last of a page is left to end by itself, which is cheaper than a cancellation.
        return !scan.isDone || count === maxCount;
      });
      scan.isDone ||= count < maxCount && !signal.aborted;
    });
  }

  private endsScan(resolved: ResolvedEvent): boolean {
    const ours = this.mapping.toStoredEvent(resolved);
    if (ours) this.note(ours.position);
    const isSeen = !isBefore(this.scannedThrough, positionOf(resolved) ?? START);
    return ours !== undefined || isSeen || resolved.event?.streamId === this.mapping.markerStream;
  }
}

function positionOf({ event }: ResolvedEvent): Position | undefined {
  return event?.position && toPosition(event.position);
}
