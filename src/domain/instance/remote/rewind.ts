// A remote run is rewound by whole turns. What the code did after the cut is set aside, and results of what it had
// begun before are kept.
import type { Stamped } from '../../decider';
import type { Failure } from '../../failure';
import { quote, Refusal } from '../../refusal';
import { listActions } from '../decide-control';
import { isSetback, isSuccess, opensAction } from '../event-groups';
import type { ActionOpened, InstanceEvent } from '../events';
import { forcedOutcome, keep, type Reopening } from '../kept-history';
import type { RewindRequest } from '../rewind';
import type { Run } from '../state';
import { RemoteHistory, type RecordedRemoteTurn } from './history';
import { blameFor, turnsKeptBy } from './rewind-plan';

type Event = Stamped<InstanceEvent>;

/** The events that follow the opening of the new generation. */
export function rewindRemote(
  run: Run,
  error: Failure,
  request: RewindRequest,
  rewind: number,
): InstanceEvent[] {
  const { remoteCut: cut, mend, isForced } = request;
  // The instance had not failed when the cut was to be found.
  if (!cut) throw new Refusal('UNAVAILABLE', 'The instance changed while it was being rewound.');
  const history = new RemoteHistory(request.generation);
  const turnCount = outsideSections(history.turns, cut.turnCount, isForced);
  if (!cut.isVouched && !isForced) assertNoActions(history.turns.slice(turnCount));
  const keptTurns = turnsKeptBy({ ...cut, turnCount }, history);
  const kept = keptTurns.flatMap(({ given, taken, done }): Event[] => [...given, taken, ...done]);
  const isKept = new Set(kept);
  const rest = [...history.turns.flatMap(({ given }) => given), ...history.unseen].filter(
    (event) => !isKept.has(event),
  );

  const open = openActionsIn(kept);
  const later = rest.filter((event) => survives(event, open));
  const [mended = -1] = mend ? blameFor(error, history, mend.step).causes : [];
  const forced = mend && forcedOutcome(open.get(mended), mend.mending);
  if (forced) open.delete(mended);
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

function assertNoActions(setAside: readonly RecordedRemoteTurn[]): void {
  const actions = setAside.flatMap(({ done }) => done.map(({ data }) => ({ name: 'timer', ...data })));
  if (actions.length === 0) return;
  throw new Refusal(
    'REWIND_REPEATS_WORK',
    `A rewind would set aside work that may not have come of the failure, and that may then run again: ${listActions(actions)}. ` +
      "To tell, Perdure needs a worker on this node, and an error that quotes the failure's. To rewind all the same, retry it over REST with force=true.",
  );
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
