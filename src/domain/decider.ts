import type { Attribution } from './cause';

export interface Fact {
  readonly type: string;
  readonly data: object;
}

/** The union of `{type, data}` over a map from event type to its data. */
export type FactOf<DataByType> = {
  [Type in keyof DataByType]: { readonly type: Type; readonly data: DataByType[Type] };
}[keyof DataByType];

/** A fact with its place in a stream. */
export type Stamped<Event extends Fact> = Event & {
  /** Counts a stream's events from 1. It never restarts. */
  readonly revision: number;
  readonly timeMs: number;
  readonly correlationId: string;
  /** Only as read from the store. */
  readonly by?: Attribution;
};

/** All that a decision may know besides the state and the command. */
export interface DecisionContext {
  readonly nowMs: number;
  readonly runEventsMax: number;
  newId(): string;
}

/** The rules of one kind of stream. No I/O, clock or randomness. */
export interface Decider<State, Command, Event extends Fact> {
  /** A stream's name is `<category>-<id>`. */
  readonly category: string;
  initial(id: string): State;
  /** Changes nothing. Returns no events for a duplicate, and throws a `Refusal` to decline. */
  decide(state: State, command: Command, context: DecisionContext): Event[];
  /** Folds in place: copying a state with thousands of pending actions for each event would be quadratic. */
  evolve(state: State, event: Stamped<Event>): void;
  /** Whether nothing before an event of this type matters to the state, so that a load can stop there. */
  readonly opensGeneration: (type: string) => boolean;
  /** Whether a command may bring an event of this type about only because its time had come. */
  readonly isIncidental?: (type: string) => boolean;
}

export function streamName({ category }: { readonly category: string }, id: string): string {
  return `${category}-${id}`;
}
