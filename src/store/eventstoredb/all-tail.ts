import { streamNameFilter, type AllStreamSubscription, type ResolvedEvent } from '@eventstore/db-client';
import {
  PAGE_BYTES_MAX,
  PAGE_EVENTS_MAX,
  unavailable,
  type Position,
  type StoredEvent,
} from '../event-store';
import type { LogTail } from '../pull-subscription';
import type { Connection } from './connection';
import { isBefore, START, toLogPosition, type EventMapping } from './event-mapping';
import type { LogEnd } from './log-end';

const POLL_INTERVAL_MS = 1000;

/** One subscription to `$all`, which is replaced whole when it fails. */
interface Feed {
  readonly source: AllStreamSubscription;
  readonly buffer: StoredEvent[];
  bufferedCharacters: number;
  /** What the buffer follows. */
  after: Position;
  failure?: Error;
}

/**
 * Feeds a pull subscription from the server's pushing one. Nothing resubscribes by itself, and a subscription can
 * end or stall without an error, so the end of the log is polled too: being behind it is what opens a new feed.
 */
export class AllTail implements LogTail {
  readonly isBefore = isBefore;
  private readonly pollTimer = setInterval(() => this.poll(), POLL_INTERVAL_MS);
  private feed?: Feed;
  private onProgress?: () => void;
  private isClosed = false;

  constructor(
    private readonly connection: Connection,
    private readonly mapping: EventMapping,
    private readonly end: LogEnd,
    private readonly owner: { onNews(): void; onClose(): void },
  ) {}

  knownEnd(): Position {
    return this.end.position;
  }

  confirmEnd(): Promise<void> {
    return this.end.confirm().catch((error: unknown) => Promise.reject(unavailable(error)));
  }

  async eventsAfter(position: Position): Promise<readonly StoredEvent[]> {
    const isFeedOld = this.feed?.after === position;
    try {
      return await this.take(isFeedOld ? (this.feed as Feed) : this.open(position));
    } catch (error) {
      this.drop();
      // An old feed may have died at any time since it was last needed. Only a new one's failure is news.
      if (isFeedOld && !this.isClosed) return this.eventsAfter(position);
      throw unavailable(error);
    }
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.pollTimer);
    this.drop();
    this.owner.onClose();
  }

  private async take(feed: Feed): Promise<StoredEvent[]> {
    while (feed.buffer.length === 0) {
      if (feed.failure) throw feed.failure;
      await this.progress();
    }
    const events = feed.buffer.splice(0);
    feed.after = events.at(-1)?.position ?? feed.after;
    feed.bufferedCharacters = 0;
    feed.source.resume();
    return events;
  }

  private progress(): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(
        () => reject(new Error('the subscription has stalled')),
        this.connection.deadlineMs,
      );
      this.onProgress = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private open(after: Position): Feed {
    this.drop();
    // A checkpoint can overtake events that are still buffered, so it is a sign of life and never a position.
    const filter = streamNameFilter({
      prefixes: [this.mapping.streamPrefix],
      checkpointInterval: 10,
      checkpointReached: () => this.onProgress?.(),
    });
    const fromPosition = after === START ? 'start' : toLogPosition(after);
    const source = this.connection.client.subscribeToAll({
      ...this.connection.options,
      fromPosition,
      filter,
    });
    const feed: Feed = { source, after, buffer: [], bufferedCharacters: 0 };
    const fail = (error: Error): void => {
      feed.failure ??= error;
      if (this.feed !== feed) return;
      this.onProgress?.();
      this.poll();
    };
    source.on('data', (event) => this.keep(feed, event));
    source.on('error', fail).on('end', () => fail(new Error('the subscription has ended')));
    return (this.feed = feed);
  }

  private keep(feed: Feed, resolved: ResolvedEvent): void {
    const event = this.mapping.toStoredEvent(resolved);
    if (!event || feed.failure || !isBefore(feed.buffer.at(-1)?.position ?? feed.after, event.position))
      return;
    feed.bufferedCharacters += event.data.length;
    if (feed.buffer.push(event) >= PAGE_EVENTS_MAX || feed.bufferedCharacters > PAGE_BYTES_MAX)
      feed.source.pause();
    this.end.note(event.position);
    this.onProgress?.();
    this.owner.onNews();
  }

  private drop(): void {
    const { feed } = this;
    if (!feed) return;
    this.feed = undefined;
    feed.failure ??= new Error('the subscription was closed');
    feed.source.unsubscribe().catch(() => undefined);
    this.onProgress?.();
  }

  private poll(): void {
    this.end.confirm().then(
      () => this.owner.onNews(),
      () => undefined,
    );
  }
}
