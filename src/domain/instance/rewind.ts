// A rewind opens a new generation with the failed run's history up to a cut. What the code did after that is set
// aside; results of what had begun before it are kept.
import type { Stamped } from '../decider';
import type { ActionLink } from '../messages/message';
import { carryOver } from '../messages/upkeep';
import { quote, Refusal } from '../refusal';
import { semaphoreId } from '../semaphore/state';
import { toInstant } from '../time';
import type { Mending, StepReference } from './commands';
import { forcedResult, listActions } from './decide-control';
import { successionOf } from './decide-turn';
import {
  closesAction,
  isSetback,
  isSuccess,
  opensAction,
  type ActionOpened,
  type InstanceEvent,
  type InstanceEventData,
  type RunOpened,
} from './events';
import { isAskedAgain } from './messages';
import { rewindPointOf, unrelatedWork, type Cut, type History } from './rewind-point';
import { statusOf, type InstanceState, type Run } from './state';

type Reopening = InstanceEventData['ActionReopened'];

export interface RewindRequest {
  /** The failed generation, as stored. */
  readonly generation: History;
  /** The latest that the code allows, if it is at hand. */
  readonly cut?: Cut;
  readonly reason?: string;
  /** Whether work that the failure did not lead to may be set aside too. */
  readonly isForced?: boolean;
  /** The failed step to go back to, and what to do about it. By default, the cause of the failure is tried again. */
  readonly mend?: { readonly step: StepReference; readonly mending: Mending };
  /** Set when the instance is rewound because its parent was. */
  readonly parent?: ActionLink;
}

const NOT_FOR_REPLAY = new Set(['LogWritten', 'ActionReopened', 'MessageCarriedOver']);

/** A generation's events as replay reads them: a kept event stands for the one that it holds. */
export function unwrapKept(event: Stamped<InstanceEvent>): Stamped<InstanceEvent> {
  if (event.type === 'InstanceRewound' || event.type === 'InstanceForked')
    return { ...event, timeMs: Date.parse(event.data.openedAt) };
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

  const { failure, cut: earliest } = rewindPointOf(history, run.outcome.error, request.mend?.step);
  const cut = request.cut && canRegainSlots(keptBy(request.cut, history)) ? request.cut : earliest;
  if (!request.isForced) assertNothingIsRepeated(state.id, history, cut);
  const kept = keptBy(cut, history);
  const rest = history.filter(({ revision }, index) => index >= cut.index || cut.withheld.has(revision));
  const rewind = (run.rewinds ?? 0) + 1;
  const open = openActionsOf(kept);
  const later = rest.filter((event) => survives(event, open));
  const forced =
    failure && request.mend && forcedOutcome(open.get(failure.data.sequence), request.mend.mending);
  if (failure && forced) open.delete(failure.data.sequence);

  return [
    openingOf(run, kept, request, rewind),
    ...carryOver(state),
    ...kept
      .slice(1)
      .filter(({ type }) => !NOT_FOR_REPLAY.has(type))
      .map(keep),
    ...reopen(open, history, rest, rewind, nowMs),
    { type: 'ActionsSetAside', data: { throughSequence: lastSequenceOf(history) } },
    ...later.map(keep),
    // Whoever was told of the failure is told of the next ending too.
    ...(run.followUps ?? []).map((each): InstanceEvent => ({
      type: 'FollowUpAdded',
      data: { ...each, id: `${each.id}.${rewind}` },
    })),
    ...(forced ? [forced] : []),
  ];
}

function keptBy({ index, withheld }: Cut, history: History): History {
  return history.slice(0, index).filter(({ revision }) => !withheld.has(revision));
}

/** Branches that failed one after another inside a lock cannot all be inside it again. */
function canRegainSlots(kept: History): boolean {
  const heldCounts = new Map<string, number>();
  for (const { opened, isHeld } of openActionsOf(kept).values()) {
    if (!isHeld || opened.type !== 'SlotRequested') continue;
    const id = semaphoreId(opened.data.kind, opened.data.name);
    const count = (heldCounts.get(id) ?? 0) + 1;
    if (count > opened.data.terms.limit) return false;
    heldCounts.set(id, count);
  }
  return true;
}

function assertNothingIsRepeated(id: string, history: History, cut: Cut): void {
  const repeated = unrelatedWork(history, cut);
  if (repeated.length === 0) return;
  throw new Refusal(
    'REWIND_REPEATS_WORK',
    `Rewinding ${quote(id)} would set aside work that other branches began after the failure, and that would run ` +
      `again under new idempotency keys: ${listActions(repeated)}. To rewind all the same, add force=true.`,
  );
}

function openingOf(
  run: Run,
  kept: History,
  { reason, parent }: RewindRequest,
  rewind: number,
): InstanceEvent {
  const { data, timeMs } = kept[0] as Stamped<RunOpened>;
  const { memo, customStatus: firstStatus } = 'createdAt' in data ? data : {};
  const lastSet = kept.findLast((event) => event.type === 'CustomStatusSet');
  const customStatus = lastSet ? lastSet.data.value : firstStatus;
  const opening = { ...successionOf(run), parent: parent ?? run.opening.parent, memo, customStatus };
  return { type: 'InstanceRewound', data: { ...opening, openedAt: toInstant(timeMs), rewind, reason } };
}

function keep({ type, data, timeMs }: Stamped<InstanceEvent>): InstanceEvent {
  return { type: 'EventKept', data: { time: toInstant(timeMs), type, data } };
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
  rest: History,
  rewind: number,
  nowMs: number,
): InstanceEvent[] {
  const lastAsked = new Map<number, number | undefined>();
  const openedAtMs = new Map<number, number>();
  const hasFailed = new Set(rest.filter(isSetback).map(({ data }) => data.sequence));
  for (const event of history) {
    if (event.type === 'ActionReopened') lastAsked.set(event.data.opened.data.sequence, event.data.rewind);
    else if (opensAction(event)) openedAtMs.set(event.data.sequence, event.timeMs);
  }
  return Array.from(open, ([sequence, { opened, isHeld }]): InstanceEvent => {
    const isAnew =
      hasFailed.has(sequence) || opened.type === 'ChildScheduled' || opened.type === 'SlotRequested';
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
