import type { Cause } from '../../domain/cause';
import { streamName, type Decider, type Fact, type Stamped } from '../../domain/decider';
import { weighedCharacters } from '../../domain/json-weight';
import { Refusal } from '../../domain/refusal';
import { NO_STREAM, VersionConflictError, type StoredEvent } from '../../store/event-store';
import { decodeEvent, readGeneration, readLast } from '../../store/read-stream';
import type { Environment } from '../environment';
import type { Aggregate, Attendant } from './aggregate';
import type { Effect, EffectChanges } from './effects';
import { StreamWriter } from './stream-writer';

/** Enough for a claim, an input check, a continue-as-new and the next turn. Code that only ever continues goes on as an effect. */
const REACTIONS_PER_COMMAND = 4;

/** One stream in memory. Between `decide` and `commit` its state is ahead of the store, so nobody else may see it. */
export class LoadedStream<State = unknown, Command = unknown, Event extends Fact = Fact> {
  /** Of the events that it has folded: a stand-in for the memory that it holds. */
  characters = 0;
  /** The highest revision that the log is known to have. */
  heardOfRevision = 0;

  private constructor(
    readonly state: State,
    private readonly decider: Decider<State, Command, Event>,
    readonly attendant: Attendant<State, Command, Event> | undefined,
    private readonly writer: StreamWriter,
    private readonly environment: Environment,
  ) {}

  static empty<State, Command, Event extends Fact>(
    aggregate: Aggregate<State, Command, Event>,
    id: string,
    environment: Environment,
  ): LoadedStream<State, Command, Event> {
    const { decider } = aggregate;
    const writer = new StreamWriter(streamName(decider, id), decider, environment);
    return new LoadedStream(decider.initial(id), decider, aggregate.attend?.(id), writer, environment);
  }

  static async load<State, Command, Event extends Fact>(
    aggregate: Aggregate<State, Command, Event>,
    id: string,
    environment: Environment,
  ): Promise<LoadedStream<State, Command, Event>> {
    const loaded = LoadedStream.empty(aggregate, id, environment);
    await loaded.catchUp();
    return loaded;
  }

  get revision(): number {
    return this.writer.revision;
  }

  /** Folds what others have appended. Nothing may be staged. */
  async catchUp(): Promise<void> {
    const { writer, decider } = this;
    let characters = 0;
    const decode = (stored: StoredEvent): Stamped<Event> => {
      characters += weighedCharacters(stored.data);
      return decodeEvent<Event>(stored);
    };
    const { last, events } = await readGeneration(
      this.environment.store,
      writer.stream,
      decider.opensGeneration,
      decode,
      writer.version,
    );
    if (last) writer.follow(last);
    for (const event of events) this.apply(event, false);
    this.characters += characters;
  }

  async prepare(): Promise<void> {
    await this.attendant?.prepare?.(this.state);
  }

  /** An append checks this by itself. A decision to write nothing may rest on a stale state just as well. */
  async assertCurrent(): Promise<void> {
    const { stream, version } = this.writer;
    const actualVersion = (await readLast(this.environment.store, stream))?.streamVersion ?? NO_STREAM;
    if (actualVersion !== version) throw new VersionConflictError(stream, version, actualVersion);
  }

  get isSpent(): boolean {
    return this.attendant?.isSpent ?? false;
  }

  get isWorthKeeping(): boolean {
    return !this.isSpent && (this.attendant?.expectsMore(this.state) ?? false);
  }

  /** A `Refusal` leaves everything as it was. */
  decide(command: Command, cause: Cause): void {
    const { clock, ids, limits } = this.environment;
    const nowMs = clock.nowMs();
    const context = { nowMs, runEventsMax: limits.runEventsMax, newId: (): string => ids.uuid() };
    const events = this.decider.decide(this.state, this.attendant?.amend?.(command) ?? command, context);
    for (const event of this.writer.stage(events, nowMs, cause)) this.apply(event, true);
  }

  async react(): Promise<void> {
    for (let count = 0; count < REACTIONS_PER_COMMAND; count++) {
      const reacting = this.attendant?.react(this.state);
      if (!reacting) return;
      const { command, correlationId, ifRefused } = await reacting;
      try {
        this.decide(command, correlationId);
      } catch (error) {
        if (!(error instanceof Refusal && ifRefused)) throw error;
        this.decide(ifRefused(error), correlationId);
      }
    }
  }

  /** Resolves to whether there was anything to write. */
  async commit(): Promise<boolean> {
    const written = await this.writer.commit();
    this.characters += written;
    return written > 0;
  }

  effects(): Iterable<Effect> {
    return this.attendant?.effects(this.state) ?? [];
  }

  changedEffects(): EffectChanges | undefined {
    return this.attendant?.changedEffects?.(this.state);
  }

  private apply(event: Stamped<Event>, isNew: boolean): void {
    if (this.decider.opensGeneration(event.type)) this.characters = 0;
    this.decider.evolve(this.state, event);
    this.attendant?.observe?.(event, isNew);
  }
}
