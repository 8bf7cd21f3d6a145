import { randomUUID } from 'node:crypto';
import {
  jsonEvent,
  MaxAppendSizeExceededError,
  metastreamOf,
  StreamDeletedError,
  WrongExpectedVersionError,
} from '@eventstore/db-client';
import { quote, Refusal } from '../../domain/refusal';
import {
  assertAppendable,
  assertReadableFormat,
  FORMAT_VERSION,
  NO_STREAM,
  noStoreAt,
  PAGE_BYTES_MAX,
  unavailable,
  UnknownPositionError,
  VersionConflictError,
  type EventRecord,
  type EventStore,
  type OpenOptions,
  type Position,
  type ReadOptions,
  type StoredEvent,
  type Subscriber,
  type Subscription,
} from '../event-store';
import { PullSubscription } from '../pull-subscription';
import { takeParameter } from '../remote-calls';
import { AllTail } from './all-tail';
import { Connection } from './connection';
import { EventMapping, isBefore, START } from './event-mapping';
import { LogEnd } from './log-end';
import { appendEvents, readLastRecorded } from './server-streams';

/** The largest event that any server stores. One with a lower cap says so, the first time that it is passed. */
const APPEND_BYTES_MAX = 16 * 1024 * 1024 - 64 * 1024;

export class EventStoreDbStore implements EventStore {
  readonly isShared = true;
  private readonly end: LogEnd;
  private readonly subscriptions = new Set<PullSubscription>();
  private readonly appending = new Set<Promise<unknown>>();

  private constructor(
    readonly id: string,
    public appendBytesMax: number,
    private readonly connection: Connection,
    private readonly mapping: EventMapping,
  ) {
    this.end = new LogEnd(connection, mapping);
  }

  static async open(url: string, options: OpenOptions = {}): Promise<EventStoreDbStore> {
    const { rest, value: name = 'perdure' } = takeParameter(url, 'streamPrefix');
    if (!/^[a-z][a-z\d]{0,62}$/i.test(name))
      throw new Error(`streamPrefix must be letters and digits, not ${quote(name)}.`);
    const mapping = new EventMapping(name);
    const connection = new Connection(rest);
    try {
      const id = await readOrCreateMarker(connection, mapping.markerStream, options.mustExist ?? false);
      return new EventStoreDbStore(id, options.appendBytesMax ?? APPEND_BYTES_MAX, connection, mapping);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async append(stream: string, expectedVersion: number, events: readonly EventRecord[]): Promise<number> {
    assertAppendable(events, this.appendBytesMax);
    const expected = expectedVersion === NO_STREAM ? 'no_stream' : BigInt(expectedVersion - 1);
    const data = events.map((event) => this.mapping.toEventData(event));
    const appending = appendEvents(this.connection, this.mapping.toServerStream(stream), expected, data);
    this.appending.add(appending);
    try {
      // Not counted from the expected version: the numbering of a deleted stream goes on.
      return Number(await appending) + 1;
    } catch (error) {
      if (error instanceof WrongExpectedVersionError) {
        const { actualVersion } = error;
        throw new VersionConflictError(
          stream,
          expectedVersion,
          actualVersion === 'no_stream' ? NO_STREAM : Number(actualVersion) + 1,
        );
      }
      if (!(error instanceof MaxAppendSizeExceededError)) throw toRefusal(error, stream);
      this.appendBytesMax = Math.min(this.appendBytesMax, error.maxAppendSize);
      throw new Refusal('TOO_LARGE', `An append is beyond the store's cap of ${error.maxAppendSize} bytes.`);
    } finally {
      this.appending.delete(appending);
    }
  }

  async read(stream: string, { direction, fromVersion, limit }: ReadOptions): Promise<StoredEvent[]> {
    const { connection, mapping } = this;
    const isForward = direction === 'forward';
    if (!isForward && fromVersion === 0) return [];
    const options = {
      ...connection.options,
      direction: isForward ? 'forwards' : 'backwards',
      fromRevision: fromVersion ? BigInt(fromVersion - 1) : isForward ? 'start' : 'end',
      maxCount: limit,
    } as const;
    const page = await connection
      .call(async (client, signal) => {
        const events: (StoredEvent | undefined)[] = [];
        let characters = 0;
        await connection.readEach(
          client.readStream(mapping.toServerStream(stream), options),
          signal,
          (resolved) => {
            events.push(mapping.toStoredEvent(resolved));
            return (characters += events.at(-1)?.data.length ?? 0) <= PAGE_BYTES_MAX;
          },
        );
        return events;
      })
      .catch((error: unknown) => Promise.reject(toRefusal(error, stream)));
    if (page.every((event) => event !== undefined)) return page;
    throw new Error(
      `The stream ${mapping.toServerStream(stream)} holds an event that Perdure did not write.`,
    );
  }

  async subscribe(after: Position | undefined, subscriber: Subscriber): Promise<Subscription> {
    await this.end.confirm().catch((error: unknown) => Promise.reject(unavailable(error)));
    if (after !== undefined && (!/^\d+\/\d+$/.test(after) || isBefore(this.end.scannedThrough, after))) {
      throw new UnknownPositionError(after);
    }
    const tail = new AllTail(this.connection, this.mapping, this.end, {
      onNews: () => subscription.nudge(),
      onClose: () => void this.subscriptions.delete(subscription),
    });
    const subscription: PullSubscription = new PullSubscription(tail, after ?? START, subscriber);
    this.subscriptions.add(subscription);
    subscription.nudge();
    return subscription;
  }

  /** Hides the events from reads at once. They stay in `$all` until the server is scavenged. */
  async truncate(stream: string, beforeVersion: number): Promise<void> {
    const [last] = await this.read(stream, { direction: 'backward', limit: 1 });
    if (!last) return;
    const truncateBefore = Math.min(beforeVersion, last.streamVersion) - 1;
    const metastream = metastreamOf(this.mapping.toServerStream(stream));
    try {
      // Metadata is replaced whole, so an operator's settings are copied, and an earlier truncation never undone.
      const before = await readLastRecorded(this.connection, metastream);
      const metadata = Object(before?.data) as { $tb?: number };
      if ((metadata.$tb ?? 0) >= truncateBefore) return;
      const event = jsonEvent({ type: '$metadata', data: { ...metadata, $tb: truncateBefore } });
      await appendEvents(this.connection, metastream, before?.revision ?? 'no_stream', [event]);
    } catch (error) {
      if (error instanceof WrongExpectedVersionError) return this.truncate(stream, beforeVersion);
      throw toRefusal(error, stream);
    }
  }

  /** A soft delete, which leaves the name usable. */
  async delete(stream: string): Promise<void> {
    const { connection } = this;
    try {
      await connection.call((client) =>
        client.deleteStream(this.mapping.toServerStream(stream), connection.options),
      );
    } catch (error) {
      // The server's answer for a stream that never existed.
      if (!(error instanceof WrongExpectedVersionError)) throw toRefusal(error, stream);
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([
      ...this.appending,
      ...Array.from(this.subscriptions, (subscription) => subscription.close()),
    ]);
    this.connection.close();
  }
}

async function readOrCreateMarker(
  connection: Connection,
  stream: string,
  mustExist: boolean,
): Promise<string> {
  const marker = await readLastRecorded(connection, stream);
  if (marker) {
    const { id, formatVersion } = Object(marker.data) as { id?: string; formatVersion?: number };
    if (!id || !formatVersion)
      throw new Error(`The stream ${stream} is not Perdure's. Choose another ?streamPrefix=NAME.`);
    assertReadableFormat(`The stream ${stream}`, formatVersion);
    return id;
  }
  if (mustExist) throw noStoreAt('that EventStoreDB');
  const event = jsonEvent({
    type: 'StoreCreated',
    data: { id: randomUUID(), formatVersion: FORMAT_VERSION },
  });
  await appendEvents(connection, stream, 'no_stream', [event]).catch((error: unknown) => {
    // Another node was first.
    if (!(error instanceof WrongExpectedVersionError)) throw error;
  });
  return readOrCreateMarker(connection, stream, true);
}

function toRefusal(error: unknown, stream: string): Refusal {
  if (!(error instanceof StreamDeletedError)) return unavailable(error);
  return new Refusal(
    'INVALID_INPUT',
    `The stream of ${quote(stream)} has a tombstone in EventStoreDB, and can never be used again.`,
  );
}
