import { Injectable } from '@nestjs/common';
import { streamName, type Fact } from '../../domain/decider';
import { Refusal } from '../../domain/refusal';
import { VersionConflictError } from '../../store/event-store';
import { Environment } from '../environment';
import type { Aggregate } from './aggregate';
import { Effects } from './effects';
import { LoadedStream } from './loaded-stream';
import { StreamCache } from './stream-cache';

const BATCH_COMMANDS_MAX = 1000;
const CONFLICTS_MAX = 10;

export interface CommandOptions<State, Reply> {
  readonly correlationId: string;
  /** Reads the answer from the state just after the command. It is given only once that state is durable. */
  readonly reply?: (state: State) => Reply;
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
}

/**
 * Load, decide, append, then effects: for every kind of stream. A stream handles one batch at a time,
 * and the commands that arrive meanwhile share its next append.
 */
@Injectable()
export class AggregateRuntime {
  /** Why the store last failed, until an append succeeds again. */
  storeFailure?: Refusal;
  private readonly mailboxes = new Map<string, Mailbox>();
  private readonly cache: StreamCache;
  private letterCount = 0;
  private isClosed = false;
  private onIdle?: () => void;

  constructor(
    private readonly environment: Environment,
    private readonly effects: Effects,
  ) {
    this.cache = new StreamCache(environment.cachedInstancesMax);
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
    { correlationId, reply }: CommandOptions<State, Reply>,
  ): Promise<Reply> {
    if (this.isClosed) return Promise.reject(shuttingDown());
    return new Promise((resolve, reject) => {
      const stream = streamName(aggregate.decider, id);
      const letter = { command, correlationId, reply, resolve, reject } as Letter;
      this.letterCount += 1;
      const open = this.mailboxes.get(stream);
      if (open) return void open.letters.push(letter);
      const mailbox: Mailbox = { aggregate, id, stream, letters: [letter] };
      this.mailboxes.set(stream, mailbox);
      // Never on the caller's stack, which may be the workflow code of this very stream.
      void Promise.resolve(mailbox).then(this.empty);
    });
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
      let answers: (() => void)[];
      try {
        answers = await this.handle(mailbox, batch);
      } catch (error) {
        if (error instanceof Refusal && error.isTemporary) this.storeFailure = error;
        const isConflict = error instanceof VersionConflictError;
        if (isConflict && ++conflicts < CONFLICTS_MAX) continue;
        const reason = isConflict
          ? new Refusal('UNAVAILABLE', `Another writer keeps changing the stream. ${error.message}`)
          : error;
        answers = batch.map((letter) => () => letter.reject(reason));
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
    { aggregate, id, stream }: Mailbox,
    batch: readonly Letter[],
  ): Promise<(() => void)[]> {
    const loaded = this.cache.take(stream) ?? (await LoadedStream.load(aggregate, id, this.environment));
    const answers: (() => void)[] = [];
    for (const letter of batch) {
      answers.push(decide(loaded, letter));
      await loaded.react();
      if (loaded.isSpent) break;
    }
    if (await loaded.commit()) this.storeFailure = undefined;
    this.effects.reconcile(stream, loaded.effects());
    if (loaded.isWorthKeeping) this.cache.put(stream, loaded, this.effects.has(stream));
    return answers;
  }
}

function decide(loaded: LoadedStream, letter: Letter): () => void {
  try {
    loaded.decide(letter.command, letter.correlationId);
  } catch (error) {
    if (error instanceof Refusal) return () => letter.reject(error);
    throw error;
  }
  const reply = letter.reply?.(loaded.state);
  return () => letter.resolve(reply);
}

export function shuttingDown(): Refusal {
  return new Refusal('UNAVAILABLE', 'The node is shutting down.');
}
