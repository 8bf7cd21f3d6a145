// A rewind opens a new generation with the failed run's history up to its failure. What the code did after that may
// have been caused by the failure, so it is set aside; results of what had begun before it are kept.
import type { Stamped } from '../decider';
import type { Failure } from '../failure';
import type { ActionLink } from '../messages/message';
import { carryOver } from '../messages/upkeep';
import { quote, Refusal } from '../refusal';
import { toInstant } from '../time';
import type { Mending, StepReference } from './commands';
import { forcedResult, pickStep } from './decide-control';
import { successionOf } from './decide-turn';
import {
  closesAction,
  isCodesDoing,
  isDelivery,
  isSetback,
  isSuccess,
  opensAction,
  type ActionOpened,
  type InstanceEvent,
  type InstanceEventData,
  type RunOpened,
  type Setback,
} from './events';
import { isAskedAgain } from './messages';
import { statusOf, type InstanceState, type Run } from './state';

type History = readonly Stamped<InstanceEvent>[];
type Reopening = InstanceEventData['ActionReopened'];

export interface RewindRequest {
  /** The failed generation, as stored. */
  readonly generation: History;
  readonly reason?: string;
  /** The failed step to go back to, and what to do about it. By default, the cause of the failure is tried again. */
  readonly mend?: { readonly step: StepReference; readonly mending: Mending };
  /** Set when the instance is rewound because its parent was. */
  readonly parent?: ActionLink;
}

/** These come from a slip in the workflow's own code, rather than from a step. */
const BUG_NAMES = new Set(['TypeError', 'ReferenceError', 'RangeError', 'SyntaxError', 'Refusal']);
const NOT_FOR_REPLAY = new Set(['LogWritten', 'ActionReopened', 'MessageCarriedOver']);

/** A generation's events as replay reads them: a kept event stands for the one that it holds. */
export function unwrapKept(event: Stamped<InstanceEvent>): Stamped<InstanceEvent> {
  if (event.type === 'InstanceRewound') return { ...event, timeMs: Date.parse(event.data.openedAt) };
  if (event.type !== 'EventKept') return event;
  const { type, data, time } = event.data;
  return { ...event, type, data, timeMs: Date.parse(time) } as Stamped<InstanceEvent>;
}

export function decideRewind(
  state: InstanceState,
  run: Run,
  request: RewindRequest,
  nowMs: number,
): InstanceEvent[] {
  if (request.parent && !isAskedAgain(run, request.parent)) return [];
  if (run.outcome?.status !== 'Failed')
    throw new Refusal(
      run.outcome ? 'INSTANCE_FINISHED' : 'INSTANCE_NOT_FAILED',
      `Instance ${quote(state.id)} is ${statusOf(run)}. Only a failed one can be rewound.`,
    );
  const history = request.generation.map(unwrapKept);
  if (
    history[0]?.revision !== run.openedRevision ||
    (history.at(-1)?.revision ?? 0) < (run.lastOutcomeRevision ?? 0)
  )
    throw new Refusal('UNAVAILABLE', `Instance ${quote(state.id)} changed while it was being rewound.`);

  const failure = request.mend ? failedStep(history, request.mend.step) : causeOf(history, run.outcome.error);
  const turningPoint = failure ?? lastDelivery(history);
  const cut = Math.max(history.slice(0, history.indexOf(turningPoint)).findLastIndex(isCodesDoing), 0) + 1;
  const rewind = (run.rewinds ?? 0) + 1;
  const open = openActionsOf(history.slice(0, cut));
  const later = history.slice(cut).filter((event) => survives(event, open));
  const forced =
    failure && request.mend && forcedOutcome(open.get(failure.data.sequence), request.mend.mending);
  if (failure && forced) open.delete(failure.data.sequence);

  return [
    openingOf(run, history, request, rewind),
    ...carryOver(state),
    ...history
      .slice(1, cut)
      .filter(({ type }) => !NOT_FOR_REPLAY.has(type))
      .map(keep),
    ...reopen(open, history, cut, rewind, nowMs),
    { type: 'ActionsSetAside', data: { throughSequence: lastSequenceOf(history) } },
    ...later.map(keep),
    ...(forced ? [forced] : []),
  ];
}

function openingOf(
  run: Run,
  history: History,
  { reason, parent }: RewindRequest,
  rewind: number,
): InstanceEvent {
  const { data, timeMs } = history[0] as Stamped<RunOpened>;
  const memo = 'memo' in data ? data.memo : undefined;
  const opening = { ...successionOf(run), parent: parent ?? run.opening.parent, memo };
  return { type: 'InstanceRewound', data: { ...opening, openedAt: toInstant(timeMs), rewind, reason } };
}

function keep({ type, data, timeMs }: Stamped<InstanceEvent>): InstanceEvent {
  return { type: 'EventKept', data: { time: toInstant(timeMs), type, data } };
}

function failedStep(history: History, reference: StepReference): Stamped<Setback> {
  const failures = history.flatMap((event) =>
    event.type === 'StepFailed' ? [{ ...event.data, event }] : [],
  );
  return pickStep(failures, reference, 'failed').event;
}

/** The action that the error came from or, if the code threw one of its own on purpose, the last that failed. */
function causeOf(history: History, error: Failure): Stamped<Setback> | undefined {
  const causedBy = history.findLast((event) => event.type === 'InstanceFailed')?.data.causedBy;
  const setbacks = history.slice(0, endOf(history)).filter(isSetback);
  if (causedBy !== undefined) return setbacks.findLast(({ data }) => data.sequence === causedBy);
  return BUG_NAMES.has(error.name) ? undefined : setbacks.findLast((event) => 'error' in event.data);
}

/** With no failed action to go back to, the last turn is taken again, by code that may have been mended. */
function lastDelivery(history: History): Stamped<InstanceEvent> {
  return history.slice(0, endOf(history)).findLast(isDelivery) as Stamped<InstanceEvent>;
}

function endOf(history: History): number {
  return history.findLastIndex(({ type }) => type === 'InstanceFailed');
}

function openActionsOf(history: History): Map<number, Reopening> {
  const open = new Map<number, Reopening>();
  for (const event of history) {
    if (opensAction(event)) {
      const opened = { type: event.type, data: event.data } as ActionOpened;
      if (event.type !== 'EntitySignaled') open.set(event.data.sequence, { opened });
    } else if (isSuccess(event) || isSetback(event) || closesAction(event)) {
      const { opened } = open.get(event.data.sequence) ?? {};
      const isHeld =
        event.type === 'SlotGranted' &&
        opened?.type === 'SlotRequested' &&
        opened.data.terms.windowMs === undefined;
      if (isHeld) open.set(event.data.sequence, { opened, isHeld });
      else open.delete(event.data.sequence);
    }
  }
  return open;
}

/** Raised events stay, and so do the results of open actions, which this closes. A slot was given up, and is asked for again. */
function survives(event: InstanceEvent, open: Map<number, Reopening>): boolean {
  if (event.type === 'EventRaised' || event.type === 'EventCarriedOver') return true;
  return isSuccess(event) && event.type !== 'SlotGranted' && open.delete(event.data.sequence);
}

function forcedOutcome(reopening: Reopening | undefined, mending: Mending): InstanceEvent | undefined {
  if (reopening?.opened.type !== 'StepScheduled' || mending.kind === 'retry') return undefined;
  const { sequence, name, request } = reopening.opened.data;
  const forced = { reason: mending.reason };
  return mending.kind === 'result'
    ? {
        type: 'StepCompleted',
        data: { sequence, name, result: forcedResult(request !== undefined, mending.result), forced },
      }
    : { type: 'StepFailed', data: { sequence, name, attempt: 1, error: mending.error, forced } };
}

/**
 * A step or a call that was under way may have had its effect, so it keeps its identity. One that had failed is asked
 * for anew, as is every child and slot, and a wait that had timed out gets its time again.
 */
function reopen(
  open: Map<number, Reopening>,
  history: History,
  cut: number,
  rewind: number,
  nowMs: number,
): InstanceEvent[] {
  const lastAsked = new Map<number, number | undefined>();
  const openedAtMs = new Map<number, number>();
  const hasEnded = new Set<number>();
  history.forEach((event, index) => {
    if (event.type === 'ActionReopened') lastAsked.set(event.data.opened.data.sequence, event.data.rewind);
    else if (opensAction(event)) openedAtMs.set(event.data.sequence, event.timeMs);
    else if (index >= cut && (isSetback(event) || event.type === 'ActionCanceled'))
      hasEnded.add(event.data.sequence);
  });
  return Array.from(open, ([sequence, { opened, isHeld }]): InstanceEvent => {
    const isAnew =
      hasEnded.has(sequence) || opened.type === 'ChildScheduled' || opened.type === 'SlotRequested';
    let { data } = opened;
    if (isHeld && 'terms' in data)
      data = { ...data, terms: { ...data.terms, isTry: undefined }, timeoutAt: undefined };
    else if ('timeoutAt' in data && data.timeoutAt && Date.parse(data.timeoutAt) <= nowMs)
      data = {
        ...data,
        timeoutAt: toInstant(nowMs + Date.parse(data.timeoutAt) - (openedAtMs.get(sequence) ?? nowMs)),
      };
    const again = { type: opened.type, data } as ActionOpened;
    return {
      type: 'ActionReopened',
      data: { opened: again, rewind: isAnew ? rewind : lastAsked.get(sequence), isHeld },
    };
  });
}

function lastSequenceOf(history: History): number {
  let last = 0;
  for (const event of history) {
    if (opensAction(event)) last = Math.max(last, event.data.sequence);
    else if (event.type === 'ActionsSetAside') last = Math.max(last, event.data.throughSequence);
  }
  return last;
}
