import type { Decider, Fact, Stamped } from '../../domain/decider';
import type { Refusal } from '../../domain/refusal';
import type { Effect, EffectChanges } from './effects';

/** A kind of stream: its rules and, optionally, who acts on its behalf while it is loaded. */
export interface Aggregate<State, Command, Event extends Fact> {
  readonly decider: Decider<State, Command, Event>;
  attend?(id: string): Attendant<State, Command, Event>;
}

export interface Reaction<Command> {
  readonly command: Command;
  readonly correlationId: string;
  /** What to do instead, if the command's events cannot be stored. */
  readonly ifRefused?: (refusal: Refusal) => Command;
}

/** Lives as long as one stream stays loaded. */
export interface Attendant<State, Command, Event extends Fact> {
  /** Sees every event of the generation once. `isNew` tells those decided here from those read. */
  observe?(event: Stamped<Event>, isNew: boolean): void;

  /** Adds to a command what only the history knows, just before it is decided. */
  amend?(command: Command): Command;

  /** Does ahead of time whatever is slow about the first reaction after a load. */
  prepare?(state: State): Promise<void>;

  /** A further command, whose events share an append with those that prompted it. */
  react(state: State): Promise<Reaction<Command>> | undefined;

  /** All the work that should be under way in this committed state. */
  effects(state: State): Iterable<Effect>;

  /** The difference from what it last named, or nothing if it must name all again. */
  changedEffects?(state: State): EffectChanges | undefined;

  /** Whether more commands are likely, so that the stream is worth keeping loaded. */
  expectsMore(state: State): boolean;

  /** Set when the next command must start from a fresh load. */
  readonly isSpent?: boolean;
}
