// Where a rewind goes back to, and what of the failed run's history it sets aside.
import type { Stamped } from '../decider';
import type { Failure } from '../failure';
import type { StepReference } from './commands';
import { pickStep } from './decide-control';
import { eventGroup, isCodesDoing, isDelivery, isSetback, opensAction, type Setback } from './event-groups';
import type { InstanceEvent, NamedAction } from './events';

export type History = readonly Stamped<InstanceEvent>[];

export interface Cut {
  /** How many of the history's events come before it. */
  readonly index: number;
  /** The revisions before it that the code is not shown there. */
  readonly withheld: ReadonlySet<number>;
  /** Whether the turn after it is known to be the failure's doing. */
  readonly isAtConsequence: boolean;
}

export interface RewindPoint {
  readonly failure?: Stamped<Setback>;
  /** Just before the turn that the failure reached. */
  readonly cut: Cut;
}

/** What reached the code, and what the code then did. */
export interface RecordedTurn {
  readonly given: History;
  readonly done: History;
  readonly endIndex: number;
}

/** These come from a slip in the workflow's own code, rather than from a step. */
const BUG_NAMES = new Set(['TypeError', 'ReferenceError', 'RangeError', 'SyntaxError', 'Refusal']);

const hasEffect = eventGroup('StepScheduled', 'ChildScheduled', 'EntityCalled', 'EntitySignaled');

export function rewindPointOf(history: History, error: Failure, step?: StepReference): RewindPoint {
  const run = history.slice(0, endOf(history));
  const failure = step === undefined ? causeOf(history, error) : failedStep(history, step);
  // With no failed action to go back to, the last turn is taken again, by code that may have been mended.
  const turningIndex = failure ? history.indexOf(failure) : run.findLastIndex(isDelivery);
  const index = Math.max(history.slice(0, turningIndex).findLastIndex(isCodesDoing), 0) + 1;
  return { failure, cut: { index, withheld: new Set(), isAtConsequence: !failure } };
}

export function turnsAfter(history: History, startIndex: number): RecordedTurn[] {
  const turns: { given: Stamped<InstanceEvent>[]; done: Stamped<InstanceEvent>[]; endIndex: number }[] = [];
  let given: Stamped<InstanceEvent>[] = [];
  let hasDelivery = true;
  for (const [offset, event] of history.slice(startIndex, endOf(history)).entries()) {
    hasDelivery ||= isDelivery(event);
    if (!isCodesDoing(event)) {
      given.push(event);
      continue;
    }
    const turn = (hasDelivery ? undefined : turns.at(-1)) ?? { given, done: [], endIndex: 0 };
    if (hasDelivery) turns.push(turn);
    turn.done.push(event);
    turn.endIndex = startIndex + offset + 1;
    [given, hasDelivery] = [[], false];
  }
  return turns;
}

/** The work after the cut that no failure led to. Setting it aside would have it done twice, under a new key. */
export function unrelatedWork(history: History, cut: Cut): NamedAction[] {
  const consequences = new Set<number>();
  const unrelated = new Map<number, NamedAction>();
  const endsConsequence = (event: InstanceEvent): boolean =>
    'sequence' in event.data && consequences.has(event.data.sequence ?? NaN);
  for (const [index, { given, done }] of turnsAfter(history, cut.index).entries()) {
    const trigger = given.findLast(isDelivery);
    const isConsequence =
      (index === 0 && cut.isAtConsequence) ||
      !trigger ||
      isSetback(trigger) ||
      trigger.type === 'CancelRequested' ||
      endsConsequence(trigger) ||
      done.some((event) => event.type === 'EventReceived' && endsConsequence(event));
    for (const event of done.filter(opensAction)) {
      if (isConsequence) consequences.add(event.data.sequence);
      else if (hasEffect(event)) unrelated.set(event.data.sequence, event.data);
    }
  }
  for (const { data } of history.slice(cut.index).filter(isSetback)) unrelated.delete(data.sequence);
  return [...unrelated.values()];
}

function failedStep(history: History, reference: StepReference): Stamped<Setback> {
  const failures = history.flatMap((event) =>
    event.type === 'StepFailed' ? [{ ...event.data, event }] : [],
  );
  return pickStep(failures, reference, 'failed').event;
}

/** The action that the error came from. One that the code has worked on from is taken as handled, unless quoted. */
function causeOf(history: History, error: Failure): Stamped<Setback> | undefined {
  const causedBy = history.findLast((event) => event.type === 'InstanceFailed')?.data.causedBy;
  const run = history.slice(0, endOf(history));
  const setbacks = run.filter(isSetback);
  if (causedBy !== undefined) return setbacks.findLast(({ data }) => data.sequence === causedBy);
  const last = BUG_NAMES.has(error.name) ? undefined : setbacks.findLast(({ data }) => 'error' in data);
  if (!last || !('error' in last.data)) return undefined;
  const { message } = last.data.error;
  const isQuoted = message !== '' && error.message.includes(message);
  return isQuoted || !run.slice(run.indexOf(last)).some(hasEffect) ? last : undefined;
}

function endOf(history: History): number {
  return history.findLastIndex(({ type }) => type === 'InstanceFailed');
}
