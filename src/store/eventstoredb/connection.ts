import {
  AccessDeniedError,
  DeadlineExceededError,
  EventStoreDBClient,
  MaxAppendSizeExceededError,
  StreamDeletedError,
  StreamNotFoundError,
  WrongExpectedVersionError,
  type BaseOptions,
  type ResolvedEvent,
  type StreamingRead,
} from '@eventstore/db-client';
import { messageOf } from '../../domain/failure';
import { retrying, takeParameter } from '../remote-calls';
import { toClientUrl } from './client-url';

const DEADLINE_MS = 3000;

/** The server's considered answers. Every other error leaves the outcome unknown, and the call is repeated. */
const FINAL_ERRORS = [
  WrongExpectedVersionError,
  StreamDeletedError,
  StreamNotFoundError,
  MaxAppendSizeExceededError,
  AccessDeniedError,
];

/** What the client keeps to itself. Its version is pinned. */
interface ClientInternals {
  supports(): Promise<boolean>;
  getChannel(): Promise<{ close(): void }>;
}

class NoAnswerError extends Error {}

/** The client, with what it lacks: deadlines on every call, retries, and a way off a server that has gone silent. */
export class Connection {
  readonly deadlineMs: number;
  /** A follower's reads may be stale, and its answer to this sends the client to the leader. */
  readonly options: BaseOptions;
  private readonly url: string;
  /** Once set, every call fails with it. */
  fatalError?: Error;
  private current?: EventStoreDBClient;

  constructor(url: string) {
    const { rest, value } = takeParameter(url, 'defaultDeadline');
    this.url = toClientUrl(rest);
    this.deadlineMs = Number(value ?? DEADLINE_MS);
    if (!(this.deadlineMs > 0)) throw new Error('defaultDeadline must be a number of milliseconds.');
    this.options = { requiresLeader: true, deadline: this.deadlineMs };
    this.current = this.connect();
  }

  get client(): EventStoreDBClient {
    if (this.fatalError) throw this.fatalError;
    return (this.current ??= this.connect());
  }

  /** The work must be safe to repeat. `signal` is aborted when one try runs out of time. */
  call<T>(work: (client: EventStoreDBClient, signal: AbortSignal) => Promise<T>): Promise<T> {
    const isFinal = (error: unknown): boolean =>
      this.fatalError !== undefined || FINAL_ERRORS.some((type) => error instanceof type);
    // Room for a second try after a first that used up its deadline.
    return retrying(this.deadlineMs * 1.5, () => this.tryOnce(work), isFinal);
  }

  /** Calls `take` for each event until it returns false. A stream that does not exist has none. */
  async readEach(
    events: StreamingRead<ResolvedEvent>,
    signal: AbortSignal,
    take: (event: ResolvedEvent) => boolean,
  ): Promise<void> {
    const cancel = (): void => void events.cancel().catch(() => undefined);
    // The client may report an error after the read has been left.
    events.on('error', () => undefined);
    signal.addEventListener('abort', cancel);
    try {
      for await (const event of events) if (!take(event)) return cancel();
    } catch (error) {
      if (!(error instanceof StreamNotFoundError)) throw error;
    }
  }

  /** The client reconnects after most errors, but stays for ever with a server that merely does not answer. */
  abandon(client: EventStoreDBClient): void {
    if (this.current !== client) return;
    this.current = undefined;
    const channel = (client as unknown as ClientInternals).getChannel();
    channel.then((open) => open.close()).catch(() => undefined);
  }

  close(): void {
    this.fatalError ??= new Error('the connection is closed');
    if (this.current) this.abandon(this.current);
  }

  private async tryOnce<T>(
    work: (client: EventStoreDBClient, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { client } = this;
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // Reads and discovery have no deadline of their own.
    const deadline = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(
        () => reject(new NoAnswerError(`no answer within ${this.deadlineMs} ms`)),
        this.deadlineMs,
      );
    });
    try {
      await Promise.race([(client as unknown as ClientInternals).getChannel(), deadline]);
      // On a channel that has been closed meanwhile, an append would throw where nothing can catch it.
      if (this.current !== client) throw new Error('the connection was replaced');
      return await Promise.race([work(client, controller.signal), deadline]);
    } catch (error) {
      controller.abort();
      if (error instanceof NoAnswerError || error instanceof DeadlineExceededError) this.abandon(client);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private connect(): EventStoreDBClient {
    let client: EventStoreDBClient;
    try {
      client = EventStoreDBClient.connectionString(this.url);
    } catch (error) {
      // The client's own message repeats the string, password and all.
      const cause =
        /certificate|userCertFile/i.test(messageOf(error)) && !messageOf(error).includes('//')
          ? messageOf(error)
          : 'It cannot be parsed.';
      // eslint-disable-next-line preserve-caught-error -- for the same reason
      throw new Error(`The connection string is not valid. ${cause}`);
    }
    // Forces plain appends. The batch path ignores deadlines, and shares its pending calls between clients, so that
    // one's failure rejects another's appends and can crash the process.
    (client as unknown as ClientInternals).supports = (): Promise<boolean> => Promise.resolve(false);
    return client;
  }
}
