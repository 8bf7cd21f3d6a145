import {
  UnknownPositionError,
  wentBackInTime,
  type Position,
  type StoredEvent,
  type Subscriber,
  type Subscription,
} from './event-store';
import { PullSubscription, type LogTail } from './pull-subscription';

export interface NumberedSource {
  eventsAfter(position: number): readonly StoredEvent[] | Promise<readonly StoredEvent[]>;
  /** Absent if this process is the only writer, and so always knows. */
  readonly readEnd?: () => Promise<number>;
}

/** The subscriptions of a SQL store, whose positions are whole numbers given out in commit order. */
export class NumberedLog {
  private readonly subscriptions = new Set<PullSubscription>();
  /** Spares subscribers that keep up from reading back what this process has just written. */
  private lastCommit: readonly StoredEvent[] = [];
  private isRewound = false;

  constructor(
    private readonly source: NumberedSource,
    private endPosition: number,
  ) {}

  get end(): number {
    return this.endPosition;
  }

  async subscribe(after: Position | undefined, subscriber: Subscriber): Promise<Subscription> {
    await this.confirmEnd();
    if (after !== undefined && !(/^\d+$/.test(after) && Number(after) <= this.end))
      throw new UnknownPositionError(after);
    const tail: LogTail = {
      isBefore: (a, b) => Number(a) < Number(b),
      knownEnd: () => String(this.end),
      confirmEnd: this.source.readEnd && ((): Promise<void> => this.confirmEnd()),
      eventsAfter: (position) =>
        Number(this.lastCommit[0]?.position) === Number(position) + 1
          ? this.lastCommit
          : this.source.eventsAfter(Number(position)),
      close: () => void this.subscriptions.delete(subscription),
    };
    const subscription = new PullSubscription(tail, after ?? '0', subscriber);
    this.subscriptions.add(subscription);
    subscription.nudge();
    return subscription;
  }

  async confirmEnd(): Promise<void> {
    if (!this.source.readEnd) return;
    const knownEnd = this.end;
    const end = await this.source.readEnd();
    this.assertNotRewound(knownEnd, end);
    this.advanceTo(end);
  }

  /** `knownEnd` must be from before the store was asked. */
  assertNotRewound(knownEnd: number = 0, storedEnd: number = Infinity): void {
    this.isRewound ||= storedEnd < knownEnd;
    if (this.isRewound) throw wentBackInTime();
  }

  /** `events` are one transaction's, whole and in order. */
  noteCommit(events: readonly StoredEvent[]): void {
    this.lastCommit = events;
    this.advanceTo(Number(events.at(-1)?.position ?? 0));
  }

  noteRemoval(): void {
    this.lastCommit = [];
  }

  private advanceTo(position: number): void {
    if (!(position > this.endPosition)) return;
    this.endPosition = position;
    for (const subscription of this.subscriptions) subscription.nudge();
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.subscriptions, (subscription) => subscription.close()));
  }
}
