import { randomBytes } from 'node:crypto';
import { messageOf } from '../../domain/failure';
import { timeOrderedUuid } from '../../domain/uuid';
import type { AutomationEvent, Envelope, Occurrence } from './events';

interface Named {
  readonly name: string;
}

type Published<Custom> = AutomationEvent | (Custom & Envelope);
type WithName<Event, Name> = Event extends Named ? (Name extends Event['name'] ? Event : never) : never;

// An alias, so that a user's declaration file can spell it out.
type BusMetrics = {
  readonly published: number;
  /** Events whose handlers have all ended, well or not. */
  readonly processed: number;
  /** Events of which a handler threw. */
  readonly failed: number;
  /** Events offered while the bus was stopped. */
  readonly rejected: number;
  /** Events not yet processed, the present one included. */
  readonly queueSize: number;
  /** Over all processed events. */
  readonly processingMs: number;
};

export interface EventBus<Custom extends Named = never> {
  /** Queues an event. While the bus is stopped, it rejects the event and returns false. */
  publish(event: Occurrence | Custom, caller?: string): boolean;
  /** Handles every event. Returns the function that removes the handler. */
  on(name: '*', handler: (event: Published<Custom>) => unknown): () => void;
  /** Handles the events of one name. Returns the function that removes the handler. */
  on<Name extends Published<Custom>['name']>(
    name: Name,
    handler: (event: WithName<Published<Custom>, Name>) => unknown,
  ): () => void;
  /** The events processed from this call on. It ends when the bus stops. */
  stream(): AsyncIterable<Published<Custom>>;
  /** Resolves once the queue is empty. */
  idle(): Promise<void>;
  /** Rejects further events, and resolves once those already queued are processed. */
  stop(): Promise<void>;
  /** Undoes `stop`. A new bus is started already. */
  start(): void;
  readonly metrics: BusMetrics;
}

interface BusOptions<Custom> {
  /** Told when a handler throws. By default, the error goes to the console. */
  readonly onError?: (error: unknown, event: Published<Custom>) => void;
  /** The clock. Default: the system's. */
  readonly now?: () => Date;
}

type Event = Published<Named>;

/** An in-memory bus. Events are processed one at a time, in order; the handlers of one event run concurrently. */
export function eventBus<Custom extends Named = never>(options: BusOptions<Custom> = {}): EventBus<Custom> {
  const { onError = logFailure, now = (): Date => new Date() } = options as BusOptions<Named>;
  return new MemoryBus(onError, now) as unknown as EventBus<Custom>;
}

function logFailure(error: unknown, { name }: Event): void {
  console.error('A handler of the event %j failed:', name, error);
}

class MemoryBus {
  private readonly handlers = new Set<{
    readonly name: string;
    readonly handle: (event: Event) => unknown;
  }>();
  private readonly readers = new Set<ReadableStreamDefaultController<Event>>();
  private readonly counts = { published: 0, processed: 0, failed: 0, rejected: 0, processingMs: 0 };
  private queue: Promise<void> = Promise.resolve();
  private isStopped = false;

  constructor(
    private readonly onError: (error: unknown, event: Event) => void,
    private readonly now: () => Date,
  ) {}

  get metrics(): BusMetrics {
    return { ...this.counts, queueSize: this.counts.published - this.counts.processed };
  }

  publish(given: Named, caller = ''): boolean {
    if (typeof given?.name !== 'string' || given.name === '')
      throw new TypeError("An event is an object with a name, such as { name: 'Greeted' }.");
    this.counts[this.isStopped ? 'rejected' : 'published'] += 1;
    if (this.isStopped) return false;
    const createdAt = this.now();
    const id = timeOrderedUuid(createdAt.getTime(), randomBytes(10).toString('hex'));
    const event = Object.freeze({ ...given, id, caller, createdAt });
    this.queue = this.queue.then(() => this.process(event));
    return true;
  }

  on(name: string, handle: (event: Event) => unknown): () => void {
    if (typeof name !== 'string' || typeof handle !== 'function')
      throw new TypeError("on() takes an event's name, or '*', and a function.");
    const handler = { name, handle };
    this.handlers.add(handler);
    return () => void this.handlers.delete(handler);
  }

  stream(): AsyncIterable<Event> {
    let reader: ReadableStreamDefaultController<Event>;
    return new ReadableStream<Event>({
      start: (controller) => {
        reader = controller;
        if (this.isStopped) controller.close();
        else this.readers.add(controller);
      },
      cancel: () => void this.readers.delete(reader),
    });
  }

  async idle(): Promise<void> {
    // A handler may publish more.
    while (this.metrics.queueSize > 0) await this.queue;
  }

  stop(): Promise<void> {
    this.isStopped = true;
    const readers = [...this.readers];
    this.queue = this.queue.then(() => {
      for (const reader of readers) if (this.readers.delete(reader)) reader.close();
    });
    return this.queue;
  }

  start(): void {
    this.isStopped = false;
  }

  private async process(event: Event): Promise<void> {
    const startMs = this.now().getTime();
    for (const reader of this.readers) reader.enqueue(event);
    const handlers = [...this.handlers].filter(({ name }) => name === '*' || name === event.name);
    const results = await Promise.allSettled(handlers.map(async ({ handle }) => await handle(event)));
    const failures = results.filter((result) => result.status === 'rejected');
    for (const { reason } of failures) this.report(reason, event);
    if (failures.length > 0) this.counts.failed += 1;
    this.counts.processed += 1;
    this.counts.processingMs += this.now().getTime() - startMs;
  }

  /** A throw here would end the queue. */
  private report(error: unknown, event: Event): void {
    try {
      this.onError(error, event);
    } catch (second) {
      logFailure(new AggregateError([error, second], `onError threw too: ${messageOf(second)}`), event);
    }
  }
}
