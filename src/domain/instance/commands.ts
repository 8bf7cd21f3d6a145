import type { Failure } from '../failure';
import type { Json } from '../json';
import type {
  ActionClosed,
  ActionOpened,
  ChildOutcome,
  EventOfType,
  Halt,
  InstanceEventData,
  ParentLink,
  StartRequest,
} from './events';

export type Control = 'suspend' | 'resume' | 'retry' | 'terminate';

export type StepOutcome =
  | { kind: 'completed'; result?: Json }
  | { kind: 'failed'; error: Failure; retryAtMs?: number }
  | { kind: 'postponed'; pollUrl: string; resumeAtMs: number };

/** One try at a step: an attempt or a poll. `round` counts the tries recorded before it. */
export interface StepTry {
  readonly runId: string;
  readonly sequence: number;
  readonly round: number;
  /** The node that made the try, on a shared store. */
  readonly node?: number;
}

export interface Continuation {
  readonly input?: Json;
  readonly memo?: Json;
  readonly carriedEvents: readonly InstanceEventData['EventCarriedOver'][];
}

export type Ending =
  | { kind: 'completed'; output?: Json }
  | { kind: 'failed'; error: Failure }
  | ({ kind: 'continued' } & Continuation);

export type Action = ActionOpened | ActionClosed | EventOfType<'CustomStatusSet'>;

/** What the code did with the events that were new to it. */
export interface Turn {
  readonly actions: readonly Action[];
  readonly ending?: Ending;
}

export type InstanceCommand =
  | { type: 'start'; request: StartRequest }
  | { type: 'raise'; name: string; payload?: Json }
  | { type: Control; reason?: string }
  | { type: 'purge'; ifFinishedByMs?: number }
  | ({ type: 'trim' } & InstanceEventData['HistoryTrimmed'])
  | { type: 'defer' }
  | { type: 'claim'; node: number }
  | { type: 'recordInput'; checked: InstanceEventData['InputChecked'] }
  | { type: 'wake' }
  | { type: 'recordTurn'; turn: Turn; node?: number }
  | { type: 'halt'; runId: string; halt: Halt }
  | { type: 'recordStep'; stepTry: StepTry; outcome: StepOutcome }
  | { type: 'recordChild'; parent: ParentLink; outcome: ChildOutcome }
  | { type: 'stopChild'; parent: ParentLink }
  | { type: 'settleMessage'; messageId: string; refusal?: Failure };
