// Where a remote run may be rewound to. The history says which failures are to blame, but not what the code did
// because of them. Only a worker can tell that, by replaying without them.
import type { Stamped } from '../../decider';
import { chainOf, type Failure } from '../../failure';
import type { Json } from '../../json';
import { textOf } from '../../verbatim';
import type { StepReference } from '../commands';
import { pickStep } from '../decide-control';
import { isSetback, type Setback } from '../event-groups';
import type { RecordedRemoteTurn, RemoteAction, RemoteHistory } from './history';

export interface RemoteCut {
  /** How many turns are kept. */
  readonly turnCount: number;
  /** The actions whose failures are taken out of those. */
  readonly withheld: readonly number[];
  /** Whether all that is set aside is known to have come of the failure. */
  readonly isVouched: boolean;
}

interface Blame {
  /** The sequences of the failures that no retry followed, oldest first. */
  readonly finals: readonly number[];
  /** Those that the error quotes or, if none, those that the code ended on without another action. */
  readonly causes: readonly number[];
  /** The likeliest, for want of a cause. */
  readonly suspect?: number;
}

export function blameFor(error: Failure, history: RemoteHistory, step?: StepReference): Blame {
  const failures = finalFailures(history);
  const finals = failures.map(({ data }) => data.sequence);
  if (step !== undefined) {
    const all = typeof step === 'number' ? history.turns.flatMap(({ given }) => given) : failures;
    const steps = all.flatMap(({ type, data }) => (type === 'StepFailed' ? data : []));
    return { finals, causes: [pickStep(steps, step, 'failed').sequence] };
  }
  // Every SDK puts a task's error after a colon, or makes it the cause.
  const messages = Array.from(chainOf(error), ({ message }) => `: ${message}`);
  const isQuoted = ({ data }: Setback): boolean =>
    'error' in data && messages.some((each) => each.includes(`: ${data.error.message}`));
  const quoted = failures.filter(isQuoted).map(({ data }) => data.sequence);
  const { turns } = history;
  const lastQuoted = turns.flatMap(({ given }) => given.filter(isSetback)).findLast(isQuoted);
  return {
    finals,
    causes: quoted.length > 0 ? quoted : unanswered(turns, turns.length - 1, finals),
    suspect: lastQuoted?.data.sequence ?? finals.at(-1),
  };
}

/** The counts of turns worth keeping, fewest first. The first needs no worker: no action of it came after a cause. */
export function possibleTurnCounts({ turns }: RemoteHistory, causes: readonly number[]): number[] {
  const first =
    causes.length > 0 ? turns.findIndex((turn) => failuresIn(turn, causes).length > 0) : turns.length - 1;
  return [
    ...turns.flatMap(({ done }, index) => (index >= first && done.length > 0 ? index : [])),
    turns.length,
  ];
}

/** Other failures that nothing has been done about are tried again too. */
export function cutAt(
  { turns }: RemoteHistory,
  turnCount: number,
  { causes, finals }: Blame,
  isVouched: boolean,
): RemoteCut {
  const others = unanswered(turns.slice(0, turnCount), turnCount, finals);
  return { turnCount, withheld: [...causes, ...others], isVouched };
}

export function turnsKeptBy(
  { turnCount, withheld }: RemoteCut,
  { turns }: RemoteHistory,
): RecordedRemoteTurn[] {
  const sequences = new Set(withheld);
  return turns.slice(0, turnCount).map(({ taken, given: all, done }) => {
    const given = all.filter((event) => !(isSetback(event) && sequences.has(event.data.sequence)));
    return { taken: { ...taken, data: { ...taken.data, eventCount: given.length } }, given, done };
  });
}

/** An SDK retries by asking for the same thing again. */
function finalFailures({ turns, actions }: RemoteHistory): Stamped<Setback>[] {
  const finals = new Set<Stamped<Setback>>();
  const byRequest = new Map<string, Stamped<Setback>[]>();
  for (const { given, done } of turns) {
    for (const failure of given.filter(isSetback)) {
      const request = requestOf(actions.get(failure.data.sequence));
      finals.add(failure);
      byRequest.set(request, [...(byRequest.get(request) ?? []), failure]);
    }
    for (const action of finals.size > 0 ? done : []) {
      const retried = byRequest.get(requestOf(action))?.shift();
      if (retried) finals.delete(retried);
    }
  }
  return [...finals];
}

function requestOf(action: RemoteAction | undefined): string {
  const { name, entityId, input }: { name?: string; entityId?: string; input?: Json; sequence?: number } =
    action?.data ?? {};
  return JSON.stringify([action?.type, name, entityId, textOf(input)]);
}

/** Those given after the last turn before `before` that has an action. */
function unanswered(
  turns: readonly RecordedRemoteTurn[],
  before: number,
  finals: readonly number[],
): number[] {
  const lastActive = turns.slice(0, before).findLastIndex(({ done }) => done.length > 0);
  return turns.slice(lastActive + 1).flatMap((turn) => failuresIn(turn, finals));
}

function failuresIn({ given }: RecordedRemoteTurn, sequences: readonly number[]): number[] {
  return given.flatMap((event) =>
    isSetback(event) && sequences.includes(event.data.sequence) ? event.data.sequence : [],
  );
}
