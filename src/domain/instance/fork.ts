// A fork begins with another instance's history up to a revision, kept as a rewind keeps it, and goes on by itself.
import type { DecisionContext, Stamped } from '../decider';
import type { Json } from '../json';
import { carryOver } from '../messages/upkeep';
import { toInstant } from '../time';
import type { StepReference } from './commands';
import { pickStep } from './decide-control';
import { isCodesDoing, isDelivery, isSetback, isSuccess, type RunOpened } from './event-groups';
import type { ActionOpened, InstanceEvent } from './events';
import {
  forcedOutcome,
  keptEventsOf,
  keep,
  lastSequenceOf,
  openActionsOf,
  reopen,
  startingPointOf,
  withOwnChild,
  type Reopening,
} from './kept-history';
import type { History } from './rewind-point';
import type { InstanceState } from './state';

export interface Replacement {
  readonly step: StepReference;
  readonly result?: Json;
}

/** The history of a fork: what its code is shown, and what then comes to it as news. */
export interface ForkPlan {
  readonly source: { instanceId: string; revision: number };
  readonly kept: History;
  readonly later: History;
  readonly replaced?: { readonly sequence: number; readonly result?: Json };
}

export interface ForkRequest extends ForkPlan {
  readonly runId: string;
  readonly idempotencyKey?: string;
  /** The open actions as the fork's own code asks for them, if that is at hand. */
  readonly asked: readonly ActionOpened[];
}

/** `generation` is whole and unwrapped, and holds the revision. */
export function planFork(
  source: ForkPlan['source'],
  generation: History,
  replacement?: Replacement,
): ForkPlan {
  const upTo = generation.filter(({ revision }) => revision <= source.revision);
  const steps = upTo.flatMap(({ type, data }) => (type === 'StepScheduled' ? [data] : []));
  const sequence = replacement && pickStep(steps, replacement.step, 'earlier').sequence;
  const isReplaced = (event: InstanceEvent): boolean =>
    (isSuccess(event) || isSetback(event)) && event.data.sequence === sequence;
  // What the code did once it had the old result rests on that result.
  const outcomeIndex = upTo.findIndex(isReplaced);
  const cut = endOfLastTurn(generation, outcomeIndex < 0 ? upTo.length : outcomeIndex, sequence);
  const kept = generation.slice(0, cut);
  const open = openActionsOf(kept);
  const later = upTo.slice(cut).filter((event) => {
    if (!isDelivery(event) || isReplaced(event)) return false;
    if (event.type === 'CancelRequested') return outcomeIndex < 0;
    return !('sequence' in event.data) || (open.has(event.data.sequence) && event.type !== 'SlotGranted');
  });
  return {
    source,
    kept,
    later,
    replaced: sequence === undefined ? undefined : { sequence, result: replacement?.result },
  };
}

/** A turn is kept whole or not at all. The one that asks for the replaced step is always kept. */
function endOfLastTurn(generation: History, endIndex: number, replacedSequence: number | undefined): number {
  const restOfTurn = generation.slice(endIndex).findIndex(isDelivery);
  const turnEnd = restOfTurn < 0 ? generation.length : endIndex + restOfTurn;
  const turnStart = generation.slice(0, endIndex).findLastIndex(isDelivery);
  const turn = generation.slice(turnStart, turnEnd);
  const isWhole = !generation.slice(endIndex, turnEnd).some(isCodesDoing);
  const isNeeded = turn.some(
    ({ type, data }) => type === 'StepScheduled' && data.sequence === replacedSequence,
  );
  const before = generation.slice(0, isWhole || isNeeded ? turnEnd : turnStart);
  let cut = Math.max(before.findLastIndex(isCodesDoing), 0) + 1;
  while (cut > 1 && before[cut]?.type === 'LogWritten') cut += 1;
  return cut;
}

export function decideFork(
  state: InstanceState,
  request: ForkRequest,
  context: DecisionContext,
): InstanceEvent[] {
  const { kept, later, replaced, source, runId, idempotencyKey } = request;
  const open = openActionsOf(kept);
  for (const { data } of later) if ('sequence' in data) open.delete(data.sequence ?? NaN);
  const forced =
    replaced && forcedOutcome(open.get(replaced.sequence), { kind: 'result', result: replaced.result });
  if (replaced && forced) open.delete(replaced.sequence);
  const asked = new Map(request.asked.map((opened) => [opened.data.sequence, opened]));
  const own = new Map(
    Array.from(open, ([sequence, each]) => [sequence, ownReopening(each, asked.get(sequence), runId)]),
  );
  const { workflow, version, title, input, seed, startAt } = (kept[0] as Stamped<RunOpened>).data;
  const start = {
    runId,
    seed,
    workflow,
    version,
    title,
    input,
    startAt,
    idempotencyKey,
    formerIds: formerIdsOf(request),
  };
  const birth = { createdAt: toInstant(context.nowMs), startRevision: state.revision + 1, source };
  return [
    { type: 'InstanceForked', data: { ...start, ...birth, ...startingPointOf(kept) } },
    ...carryOver(state),
    ...keptEventsOf(withoutUrls(kept)),
    ...reopen(own, kept, [], undefined, context.nowMs),
    { type: 'ActionsSetAside', data: { throughSequence: lastSequenceOf(kept), seed: context.newId() } },
    ...later.map(keep),
    ...(forced ? [forced] : []),
  ];
}

export function formerIdsOf({ source, kept }: ForkPlan): string[] {
  return [...new Set([source.instanceId, ...((kept[0] as Stamped<RunOpened>).data.formerIds ?? [])])];
}

/** A callback that is still open gets a URL of the fork's own, as the code replays. */
export function withoutUrls(kept: History): History {
  const open = openActionsOf(kept);
  return kept.map((event) =>
    event.type === 'CallbackAwaited' && open.has(event.data.sequence)
      ? { ...event, data: { ...event.data, url: '' } }
      : event,
  );
}

/** Nothing that the fork does may reach the original's children or webhooks, or what is named after its id. */
function ownReopening(reopening: Reopening, asked: ActionOpened | undefined, runId: string): Reopening {
  const { opened } = reopening;
  if (opened.type === 'ChildScheduled') return withOwnChild(reopening, runId);
  if (asked?.type !== opened.type) return reopening;
  if (asked.type === 'StepScheduled' || asked.type === 'EntityCalled') return { opened: asked };
  if ((opened.type === 'EventAwaited' || opened.type === 'SlotRequested') && 'name' in asked.data)
    return {
      ...reopening,
      opened: { ...opened, data: { ...opened.data, name: asked.data.name } } as ActionOpened,
    };
  if (asked.type !== 'CallbackAwaited' || opened.type !== 'CallbackAwaited') return reopening;
  return { opened: { ...asked, data: { ...asked.data, timeoutAt: opened.data.timeoutAt } } };
}
