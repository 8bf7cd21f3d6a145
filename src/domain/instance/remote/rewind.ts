// A remote run is rewound from its history alone: to just before the turn that was given the failure. What the code
// did from then on is set aside, and results of what it had begun before are kept.
import type { Stamped } from '../../decider';
import { chainOf, type Failure } from '../../failure';
import { quote, Refusal } from '../../refusal';
import { pickStep } from '../decide-control';
import {
  isSetback,
  isSuccess,
  opensAction,
  type ActionOpened,
  type InstanceEvent,
  type Setback,
} from '../events';
import { forcedOutcome, keep, type Reopening } from '../kept-history';
import type { RewindRequest } from '../rewind';
import type { Run } from '../state';
import { RemoteHistory, type RecordedRemoteTurn } from './history';

type Event = Stamped<InstanceEvent>;

/** The events that follow the opening of the new generation. */
export function rewindRemote(
  run: Run,
  error: Failure,
  request: RewindRequest,
  rewind: number,
): InstanceEvent[] {
  const history = new RemoteHistory(request.generation);
  const { turns } = history;
  const failures = turns.flatMap(({ given }) => given.filter(isSetback));
  const steps = failures.flatMap((event) => (event.type === 'StepFailed' ? [{ ...event.data, event }] : []));
  const cause = request.mend
    ? pickStep(steps, request.mend.step, 'failed').event
    : causeOf(error, failures, turns);
  const keptTurns = turns.slice(0, outsideSections(turns, cutBefore(cause, turns), request.isForced));
  const kept = keptTurns.flatMap(({ given, taken, done }): Event[] => [...given, taken, ...done]);
  const rest = [...turns.slice(keptTurns.length).flatMap(({ given }) => given), ...history.unseen];

  const open = openActionsIn(kept);
  const later = rest.filter((event) => survives(event, open));
  const forced = cause && request.mend && forcedOutcome(open.get(cause.data.sequence), request.mend.mending);
  if (cause && forced) open.delete(cause.data.sequence);
  const hasFailed = new Set(rest.filter(isSetback).map(({ data }) => data.sequence));
  const askedIn = lastAskings(request.generation);
  const reopenings = Array.from(open, ([sequence, { opened }]): InstanceEvent => {
    // An entity has the call that is under way, and will answer it.
    const isUnderWay = opened.type === 'EntityCalled' && !hasFailed.has(sequence);
    const lastAsked = askedIn.has(sequence) ? askedIn.get(sequence) : run.rewinds;
    return { type: 'ActionReopened', data: { opened, rewind: isUnderWay ? lastAsked : rewind } };
  });
  const throughSequence = keptTurns.reduce((last, { done }) => done.at(-1)?.data.sequence ?? last, 0);
  return [
    // The first is the opening.
    ...kept.slice(1).map(keep),
    ...reopenings,
    { type: 'ActionsSetAside', data: { throughSequence } },
    ...later.map(keep),
    ...(forced ? [forced] : []),
  ];
}

/** The failure that the error quotes or, if the code threw one of its own, the last that it did nothing about. */
function causeOf(
  error: Failure,
  failures: readonly Stamped<Setback>[],
  turns: readonly RecordedRemoteTurn[],
): Stamped<Setback> | undefined {
  const messages = Array.from(chainOf(error), ({ message }) => message);
  const isQuoted = ({ data }: Setback): boolean =>
    'error' in data &&
    data.error.message !== '' &&
    messages.some((message) => message.includes(data.error.message));
  const lastActiveIndex = turns.slice(0, -1).findLastIndex(({ done }) => done.length > 0);
  const unanswered = turns.slice(lastActiveIndex + 1).flatMap(({ given }) => given.filter(isSetback));
  return failures.findLast(isQuoted) ?? unanswered.at(-1);
}

/** How many turns are kept. Branches that failed before the cause, with nothing done since, are tried again too. */
function cutBefore(cause: Event | undefined, turns: readonly RecordedRemoteTurn[]): number {
  let cut = cause ? turns.findIndex(({ given }) => given.includes(cause)) : turns.length - 1;
  while (cause && turns[cut - 1]?.done.length === 0) cut -= 1;
  return Math.max(cut, 0);
}

/** The failure released the locks, so the code cannot go on from inside a critical section. */
function outsideSections(
  turns: readonly RecordedRemoteTurn[],
  cut: number,
  isForced: boolean | undefined,
): number {
  const begunAt = new Map<string, number>();
  for (const [index, { done }] of turns.slice(0, cut).entries())
    for (const { type, data } of done) {
      if (type === 'EntityLocksRequested') begunAt.set(data.name, index);
      else if (type === 'EntityLockReleased') begunAt.delete(data.name);
    }
  const [section] = begunAt;
  if (!section) return cut;
  if (isForced) return outsideSections(turns, section[1], isForced);
  throw new Refusal(
    'REWIND_REPEATS_WORK',
    `It failed inside the critical section ${quote(section[0])}, whose locks are gone. A rewind would run that ` +
      'section again from its start. To rewind all the same, retry it over REST with force=true.',
  );
}

function openActionsIn(events: readonly Event[]): Map<number, Reopening> {
  const open = new Map<number, Reopening>();
  for (const event of events) {
    if (isSuccess(event) || isSetback(event)) open.delete(event.data.sequence);
    else if (opensAction(event) && event.type !== 'EntitySignaled')
      open.set(event.data.sequence, { opened: { type: event.type, data: event.data } as ActionOpened });
  }
  return open;
}

/** Raised events stay, and so do the results of open actions, which this closes. */
function survives(event: InstanceEvent, open: Map<number, Reopening>): boolean {
  if (event.type === 'EventRaised' || event.type === 'EventCarriedOver') return true;
  return isSuccess(event) && open.delete(event.data.sequence);
}

function lastAskings(generation: readonly Event[]): Map<number, number | undefined> {
  return new Map(
    generation.flatMap(({ type, data }) =>
      type === 'ActionReopened' ? [[data.opened.data.sequence, data.rewind] as const] : [],
    ),
  );
}
