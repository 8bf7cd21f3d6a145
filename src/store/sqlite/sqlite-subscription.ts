import type { StoredEvent, Subscriber, Subscription } from '../event-store';

const RETRY_DELAY_MS = 1000;

export interface LogTail {
  lastPosition(): number;
  eventsAfter(position: number): readonly StoredEvent[];
}

interface Waiter {
  readonly position: number;
  resolve(): void;
  reject(error: unknown): void;
}

/** Pulls pages as fast as its subscriber takes them, so a slow one costs no memory. */
export class SqliteSubscription implements Subscription {
  private waiters: Waiter[] = [];
  private pumping?: Promise<void>;
  private retryTimer?: NodeJS.Timeout;
  private isClosed = false;

  constructor(
    private readonly log: LogTail,
    private position: number,
    private readonly subscriber: Subscriber,
    private readonly onClose: () => void,
  ) {}

  /** Tells the subscription that there may be more to read. */
  nudge(): void {
    if (!this.isClosed) this.pumping ??= Promise.resolve().then(() => this.pump());
  }

  caughtUp(): Promise<void> {
    const position = this.log.lastPosition();
    if (this.position >= position) return Promise.resolve();
    if (this.isClosed) return Promise.reject(new Error('The subscription is closed.'));
    return new Promise((resolve, reject) => {
      this.waiters.push({ position, resolve, reject });
      this.nudge();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.pumping;
    clearTimeout(this.retryTimer);
    this.rejectWaiters(new Error('The subscription is closed.'));
    this.onClose();
  }

  private async pump(): Promise<void> {
    try {
      while (!this.isClosed && this.position < this.log.lastPosition()) {
        await this.deliverPage();
        // A long catch-up must not starve the event loop.
        if (this.position < this.log.lastPosition()) await new Promise(setImmediate);
      }
    } catch (error) {
      this.rejectWaiters(error);
      this.subscriber.onError(error);
      clearTimeout(this.retryTimer);
      this.retryTimer = setTimeout(() => this.nudge(), RETRY_DELAY_MS);
    } finally {
      this.pumping = undefined;
    }
  }

  private async deliverPage(): Promise<void> {
    const lastPosition = this.log.lastPosition();
    const events = this.log.eventsAfter(this.position);
    if (events.length > 0) await this.subscriber.onEvents(events);
    this.position = Number(events.at(-1)?.position ?? lastPosition);
    this.waiters = this.waiters.filter((waiter) => {
      if (waiter.position <= this.position) waiter.resolve();
      return waiter.position > this.position;
    });
  }

  private rejectWaiters(error: unknown): void {
    for (const waiter of this.waiters.splice(0)) waiter.reject(error);
  }
}
