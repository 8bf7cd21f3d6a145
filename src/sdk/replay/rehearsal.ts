// Other branches go on after one has failed. Only the code can tell their work from what the failure led to, so the
// failed run is replayed without its failure, for as long as the code does what was recorded.
import {
  closesAction,
  isDelivery,
  isSetback,
  isSuccess,
  opensAction,
} from '../../domain/instance/event-groups';
import type { InstanceEvent } from '../../domain/instance/events';
import {
  turnsAfter,
  type Cut,
  type History,
  type RecordedTurn,
  type RewindPoint,
} from '../../domain/instance/rewind-point';
import type { ReplayExecutor } from './replay-executor';

/** The latest cut that a rewind can make. No step is run. */
export async function latestCut(
  history: History,
  { failure, cut }: RewindPoint,
  newExecutor: () => ReplayExecutor,
): Promise<Cut> {
  const turns = turnsAfter(history, cut.index);
  if (!failure || turns.length === 0) return cut;
  const failures = new Set([failure.revision, ...turns.flatMap(unansweredFailures)]);
  // With the failure gone, a result that nothing followed may let the code go further, as to the next item of a map.
  const results = turns.flatMap(({ given }) => given.filter(isDelivery).slice(0, -1).filter(isSuccess));
  let latest: Cut | undefined;
  for (const delayed of results.length > 0 ? [[], results] : [[]]) {
    const executor = newExecutor();
    await executor.feed(history.slice(0, cut.index));
    const withheld = new Set([...failures, ...delayed.map(({ revision }) => revision)]);
    const reached = await rehearse(executor, turns, { ...cut, withheld }, delayed);
    if (!latest || reached.index > latest.index) latest = reached;
  }
  return latest ?? cut;
}

/** The revisions of the failures that the code did nothing about, and of the slots that it only left because of them. */
function unansweredFailures({ given, done }: RecordedTurn): number[] {
  const deliveries = given.filter(isDelivery);
  const last = deliveries.at(-1);
  const isUnanswered = last && isSetback(last) && done.every(({ type }) => type === 'SlotReleased');
  const events = isUnanswered
    ? [...deliveries.filter(isSetback), ...done]
    : deliveries.slice(0, -1).filter(isSetback);
  return events.map(({ revision }) => revision);
}

async function rehearse(
  executor: ReplayExecutor,
  turns: readonly RecordedTurn[],
  start: Cut,
  delayed: History,
): Promise<Cut> {
  const shown = (events: History): History => events.filter(({ revision }) => !start.withheld.has(revision));
  const ask = async (events: History): Promise<string[] | undefined> => {
    const turn = await executor.takeTurn(events);
    return 'halt' in turn || turn.ending ? undefined : namesOf(turn.actions);
  };
  let cut = start;
  for (const { given, done, endIndex } of turns) {
    if (given.some(({ type }) => type === 'CancelRequested')) break;
    const recorded = namesOf(shown(done));
    const asked = await ask(shown(given));
    if (asked?.join('\n') !== recorded.join('\n')) {
      const askedAtAll = new Set(
        await ask(delayed.filter(({ revision }) => revision < (done[0]?.revision ?? 0))),
      );
      return {
        ...cut,
        isAtConsequence: asked !== undefined && !recorded.some((name) => askedAtAll.has(name)),
      };
    }
    await executor.feed(shown(done));
    if (executor.hasFault) break;
    cut = { ...cut, index: endIndex };
  }
  return cut;
}

function namesOf(events: readonly InstanceEvent[]): string[] {
  return events.flatMap((event) => {
    if (closesAction(event)) return [`${event.type} ${event.data.sequence}`];
    return opensAction(event) ? [`${event.type} ${'name' in event.data ? event.data.name : ''}`] : [];
  });
}
