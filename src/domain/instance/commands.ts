import type { Failure } from '../failure';
import type { Json } from '../json';
import type { ActionLink, Answer, MessageOfKind } from '../messages/message';
import type { UpkeepCommand } from '../messages/upkeep';
import type { ActionClosed, Note } from './event-groups';
import type {
  ActionOpened,
  EventReceipt,
  FollowUp,
  Halt,
  InstanceEventData,
  Postponement,
  StartRequest,
} from './events';
import type { ForkRequest } from './fork';
import type { LogEntry } from './logs';
import type { RemoteCommand } from './remote/decide';
import type { RewindRequest } from './rewind';
import type { InstanceStatus } from './state';

export type Control = 'suspend' | 'resume' | 'retry' | 'cancel' | 'terminate';

/** What becomes of a step that has failed for good, if it is not simply thrown. */
export type FailureHandling =
  { kind: 'halt' | 'cancel' } | { kind: 'fallback'; result?: Json; isFlagged?: true };

export type StepOutcome =
  | { kind: 'completed'; result?: Json }
  | { kind: 'failed'; error: Failure; retryAtMs?: number; handling?: FailureHandling }
  | ({ kind: 'postponed'; resumeAtMs: number } & Postponement);

export type StepLogEntry = LogEntry & { step?: null };

/** What an operator can do about a step. */
export type Mending = { reason?: string } & (
  { kind: 'retry' } | { kind: 'result'; result?: Json } | { kind: 'failure'; error: Failure }
);

/** A step's number, or its name. */
export type StepReference = number | string;

/** One try at a step: an attempt or a poll. `round` counts the tries recorded before it. */
export interface StepTry {
  readonly runId: string;
  readonly sequence: number;
  readonly round: number;
  readonly rewind?: number;
  /** The node that made the try, on a shared store. */
  readonly node?: number;
}

export interface Continuation {
  readonly input?: Json;
  readonly title?: string;
  readonly memo?: Json;
  /** For a remote run. */
  readonly version?: string;
  readonly receipts?: EventReceipt[];
  readonly carriedEvents: readonly InstanceEventData['EventCarriedOver'][];
}

export type Ending =
  | { kind: 'completed'; output?: Json }
  | { kind: 'failed'; error: Failure; causedBy?: number }
  | ({ kind: 'continued' } & Continuation);

export type Action = ActionOpened | ActionClosed | Note;

/** What the code did with the events that were new to it. */
export interface Turn {
  readonly actions: readonly Action[];
  readonly ending?: Ending;
}

export type InstanceCommand =
  | UpkeepCommand
  | RemoteCommand
  | {
      type: 'start';
      request: StartRequest;
      replaces?: readonly InstanceStatus[];
      /** For a child: the stream's revision before its parent was last seen to owe this start. */
      owedAtRevision?: number;
    }
  | { type: 'fork'; request: ForkRequest }
  | { type: 'raise'; name: string; payload?: Json; receipt?: EventReceipt }
  | { type: 'ignoreRepeat' }
  | { type: 'callBack'; link: ActionLink; payload?: Json }
  | { type: Control; reason?: string; isRecursive?: boolean; output?: Json; receipt?: EventReceipt }
  | { type: 'mendStep'; step: StepReference; mending: Mending }
  | { type: 'rewind'; request: RewindRequest }
  | { type: 'clearFlags'; reason?: string }
  | { type: 'addFollowUp'; followUp: FollowUp }
  | { type: 'purge'; ifFinishedByMs?: number }
  | { type: 'defer' }
  | { type: 'claim'; node: number }
  | { type: 'recordInput'; checked: InstanceEventData['InputChecked'] }
  | { type: 'recordTurn'; turn: Turn; node?: number }
  | { type: 'halt'; runId: string; halt: Halt }
  | { type: 'recordStep'; stepTry: StepTry; outcome: StepOutcome; logs?: readonly StepLogEntry[] }
  | { type: 'recordChild'; parent: ActionLink; outcome: Answer }
  | { type: 'recordSlot'; holder: ActionLink; isGranted: boolean }
  | { type: 'recordCall'; caller: ActionLink; operation: string; outcome: Answer }
  | { type: 'stopChild'; message: MessageOfKind<'stopChild'> };
