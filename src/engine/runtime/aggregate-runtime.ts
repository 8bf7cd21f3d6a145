import { Injectable } from '@nestjs/common';
import type { Cause } from '../../domain/cause';
import { streamName, type Fact } from '../../domain/decider';
import { Refusal } from '../../domain/refusal';
import { VersionConflictError } from '../../store/event-store';
import { Environment } from '../environment';
import { Instruments } from '../watching/instruments';
import type { Aggregate } from './aggregate';
import { Effects } from './effects';
import { LoadedStream } from './loaded-stream';
import { StreamCache } from './stream-cache';

const BATCH_COMMANDS_MAX = 1000;
/** Each conflict means that another node got its work done, so there is no need to back off. */
const CONFLICTS_MAX = 50;

interface CommandOptions<State, Reply> {
  /** Or where to find it, for a sender that does not know the receiver's. */
  readonly cause: Cause | ((state: State) => string);
  /** Reads the answer from the state just after the command. It is given only once that state is durable. */
  readonly reply?: (state: State, attendant: unknown) => Reply;
  /** Spares the read: the command is first decided as if the stream were empty, and conflicts if it is not. */
  readonly isLikelyFirst?: boolean;
}

interface Letter extends CommandOptions<unknown, unknown> {
  readonly command: unknown;
  resolve(reply: unknown): void;
  reject(error: unknown): void;
}

interface Mailbox {
  readonly aggregate: Aggregate<unknown, unknown, Fact>;
  readonly id: string;
  readonly stream: string;
  readonly letters: Letter[];
  /** While a batch is being handled. */
  loaded?: LoadedStream;
}

/**
 * Load, decide, append, then effects: for every kind of stream. A stream handles one batch at a time,
 * and the commands that arrive meanwhile share its next append.
 */
@Injectable()
export class AggregateRuntime {
  /** Why the store last failed, until an append succeeds again. */
  storeFailure?: Refusal;
  /** Streams with work running whose last batch failed. It may be stored all the same, and call for other work. */
  readonly unsettledStreams = new Set<string>();
  private readonly mailboxes = new Map<string, Mailbox>();
  private readonly cache: StreamCache;
  private letterCount = 0;
  private isClosed = false;
  private onIdle?: () => void;

  constructor(
    private readonly environment: Environment,
    private readonly effects: Effects,
    private readonly instruments: Instruments,
  ) {
    this.cache = new StreamCache(environment.cachedInstancesMax);
    effects.onStreamIdle = (stream): void => {
      this.cache.release(stream);
      this.unsettledStreams.delete(stream);
    };
  }

  /** Commands not yet answered, plus streams with work in flight. */
  get backlog(): number {
    return this.letterCount + this.effects.streamCount;
  }

  /** For commands that bring new work. Those that finish work are always taken. */
  assertCapacity(): void {
    if (this.backlog < this.environment.limits.backlogMax) return;
    throw new Refusal(
      'OVERLOADED',
      `The node has a backlog of ${this.backlog} and takes no new work for now.`,
    );
  }

  execute<State, Command, Event extends Fact, Reply = void>(
    aggregate: Aggregate<State, Command, Event>,
    id: string,
    command: Command,
    { cause, reply, isLikelyFirst }: CommandOptions<State, Reply>,
  ): Promise<Reply> {
    if (this.isClosed) return Promise.reject(new Refusal('UNAVAILABLE', 'The node is stopping.'));
    return new Promise((resolve, reject) => {
      const stream = streamName(aggregate.decider, id);
      const letter = { command, cause, reply, isLikelyFirst, resolve, reject } as Letter;
      this.letterCount += 1;
      const open = this.mailboxes.get(stream);
      if (open) return void open.letters.push(letter);
      const mailbox: Mailbox = { aggregate, id, stream, letters: [letter] };
      this.mailboxes.set(stream, mailbox);
      // Never on the caller's stack, which may be the workflow code of this very stream.
      void Promise.resolve(mailbox).then(this.empty);
    });
  }

  /** Tells of a revision that the log has reached. Returns whether that is news: another's append, or one that seemed to fail. */
  hearOf(stream: string, revision: number): boolean {
    const loaded = this.mailboxes.get(stream)?.loaded ?? this.cache.peek(stream);
    if (loaded) loaded.heardOfRevision = revision;
    return revision > (loaded?.revision ?? 0);
  }

  /** Takes no more commands, and answers those it has. */
  async close(): Promise<void> {
    this.isClosed = true;
    if (this.mailboxes.size > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
  }

  private readonly empty = async (mailbox: Mailbox): Promise<void> => {
    let conflicts = 0;
    while (mailbox.letters.length > 0) {
      const batch = mailbox.letters.slice(0, BATCH_COMMANDS_MAX);
      const { store } = this.environment;
      const capBytes = store.appendBytesMax;
      let answers: (() => void)[];
      try {
        answers = await this.handle(mailbox, batch, conflicts > 0);
      } catch (error) {
        if (error instanceof Refusal && error.isTemporary) this.storeFailure = error;
        const isConflict = error instanceof VersionConflictError;
        const hasCapDropped =
          error instanceof Refusal && error.code === 'TOO_LARGE' && store.appendBytesMax < capBytes;
        if (hasCapDropped || (isConflict && ++conflicts < CONFLICTS_MAX)) continue;
        const reason = isConflict
          ? new Refusal('UNAVAILABLE', `Another writer keeps changing the stream. ${error.message}`)
          : error;
        if (this.effects.has(mailbox.stream)) this.unsettledStreams.add(mailbox.stream);
        answers = batch.map((letter) => () => letter.reject(reason));
      } finally {
        mailbox.loaded = undefined;
      }
      conflicts = 0;
      mailbox.letters.splice(0, answers.length);
      this.letterCount -= answers.length;
      for (const answer of answers) answer();
    }
    this.mailboxes.delete(mailbox.stream);
    if (this.mailboxes.size === 0) this.onIdle?.();
  };

  /** Answers the first letters of the batch, usually all. Refusals wait for the commit too: they may rest on it. */
  private async handle(
    mailbox: Mailbox,
    batch: readonly Letter[],
    isContended: boolean,
  ): Promise<(() => void)[]> {
    const { stream } = mailbox;
    const cached = this.cache.take(stream);
    const isTrusted = cached !== undefined && cached.heardOfRevision <= cached.revision;
    const isGuessed = !cached && !isContended && batch[0]?.isLikelyFirst === true;
    const loaded = (mailbox.loaded = isTrusted
      ? cached
      : isGuessed
        ? LoadedStream.empty(mailbox.aggregate, mailbox.id, this.environment)
        : await this.refresh(mailbox, cached, isContended));
    const answers: (() => void)[] = [];
    for (const letter of batch) {
      answers.push(decide(loaded, letter));
      await loaded.react();
      if (loaded.isSpent) break;
    }
    const endAppend = this.instruments.meter?.timeAppend();
    if (await loaded.commit()) {
      endAppend?.();
      this.storeFailure = undefined;
    } else if (isGuessed || (isTrusted && this.environment.store.isShared)) await loaded.assertCurrent();
    this.unsettledStreams.delete(stream);
    this.effects.reconcile(stream, loaded);
    if (loaded.isWorthKeeping) this.cache.put(stream, loaded, this.effects.has(stream));
    return answers;
  }

  private async refresh(
    { aggregate, id }: Mailbox,
    stale: LoadedStream | undefined,
    isContended: boolean,
  ): Promise<LoadedStream> {
    await stale?.catchUp();
    if (stale && !stale.isSpent) return stale;
    const loaded = await LoadedStream.load(aggregate, id, this.environment);
    if (!isContended) return loaded;
    // A long replay between reading and writing would lose to a steady stream of others' appends every time.
    await loaded.prepare();
    await loaded.catchUp();
    return loaded.isSpent ? LoadedStream.load(aggregate, id, this.environment) : loaded;
  }
}

function decide(loaded: LoadedStream, letter: Letter): () => void {
  try {
    const { command, cause } = letter;
    loaded.decide(command, typeof cause === 'function' ? cause(loaded.state) : cause);
  } catch (error) {
    if (error instanceof Refusal) return () => letter.reject(error);
    throw error;
  }
  const reply = letter.reply?.(loaded.state, loaded.attendant);
  return () => letter.resolve(reply);
}
