// What rewinds and forks share: a generation that repeats an earlier history, and reopens what was open in it.
import type { Stamped } from '../decider';
import { toInstant } from '../time';
import type { Mending } from './commands';
import { forcedResult } from './decide-control';
import { closesAction, isSetback, isSuccess, opensAction, opensRun, type RunOpened } from './event-groups';
import type { ActionOpened, InstanceEvent, InstanceEventData } from './events';
import { childIdOf } from './instance-id';
import type { History } from './rewind-point';
import { withCheckedInput } from './run-opening';

export type Reopening = InstanceEventData['ActionReopened'];

const NOT_FOR_REPLAY = new Set(['ActionReopened', 'MessageCarriedOver']);

/** A generation's events as replay reads them: a kept event stands for the one that it holds. */
export function unwrapKept(event: Stamped<InstanceEvent>): Stamped<InstanceEvent> {
  if (event.type === 'InstanceRewound' || event.type === 'InstanceForked')
    return { ...event, timeMs: Date.parse(event.data.openedAt) };
  if (event.type !== 'EventKept') return event;
  const { type, data, time } = event.data;
  return { ...event, type, data, timeMs: Date.parse(time) } as Stamped<InstanceEvent>;
}

/** A stored generation as the code saw it. */
export function asReplayed(generation: History): History {
  const [first, ...rest] = generation.map(unwrapKept);
  if (!first) return [];
  const checked = rest.find((event) => event.type === 'InputChecked');
  return [checked && opensRun(first) ? withCheckedInput(first, checked.data) : first, ...rest];
}

/** What the opening of the new generation must repeat of a kept history. */
export function startingPointOf(
  kept: History,
): Pick<InstanceEventData['InstanceRewound'], 'memo' | 'customStatus' | 'openedAt'> {
  const { data, timeMs } = kept[0] as Stamped<RunOpened>;
  const { memo, customStatus: firstStatus } = 'createdAt' in data ? data : {};
  const lastSet = kept.findLast((event) => event.type === 'CustomStatusSet');
  return { memo, customStatus: lastSet ? lastSet.data.value : firstStatus, openedAt: toInstant(timeMs) };
}

export function keptEventsOf(kept: History): InstanceEvent[] {
  return kept
    .slice(1)
    .filter(({ type }) => !NOT_FOR_REPLAY.has(type))
    .map(keep);
}

export function keep({ type, data, timeMs }: Stamped<InstanceEvent>): InstanceEvent {
  return { type: 'EventKept', data: { time: toInstant(timeMs), type, data } };
}

export function openActionsOf(history: History): Map<number, Reopening> {
  const open = new Map<number, Reopening>();
  for (const event of history) {
    if (opensAction(event)) {
      const opened = { type: event.type, data: event.data } as ActionOpened;
      if (event.type !== 'EntitySignaled') open.set(event.data.sequence, { opened });
    } else if (event.type === 'CallbackTimeoutSet') {
      const { opened } = open.get(event.data.sequence) ?? {};
      if (opened?.type === 'CallbackAwaited')
        open.set(event.data.sequence, { opened: { ...opened, data: { ...opened.data, ...event.data } } });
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

export function forcedOutcome(reopening: Reopening | undefined, mending: Mending): InstanceEvent | undefined {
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
export function reopen(
  open: Map<number, Reopening>,
  history: History,
  rest: History,
  rewind: number | undefined,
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
      data: {
        opened: again,
        rewind: isAnew || rewind === undefined ? rewind : lastAsked.get(sequence),
        isHeld,
      },
    };
  });
}

export function lastSequenceOf(history: History): number {
  let last = 0;
  for (const event of history) {
    if (opensAction(event)) last = Math.max(last, event.data.sequence);
    else if (event.type === 'ActionsSetAside') last = Math.max(last, event.data.throughSequence);
  }
  return last;
}

/** An id that the code gave to a child is the original's. Nothing that a fork does may reach that child. */
export function withOwnChild(reopening: Reopening, runId: string): Reopening {
  const { opened } = reopening;
  if (opened.type !== 'ChildScheduled') return reopening;
  return {
    opened: { ...opened, data: { ...opened.data, instanceId: childIdOf(runId, opened.data.sequence) } },
  };
}
