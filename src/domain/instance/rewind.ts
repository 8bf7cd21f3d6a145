// A rewind opens a new generation with the failed run's history up to a cut. What the code did after that is set
// aside; results of what had begun before it are kept.
import type { ActionLink } from '../messages/message';
import { carryOver } from '../messages/upkeep';
import { quote, Refusal } from '../refusal';
import { semaphoreId } from '../semaphore/state';
import type { Mending, StepReference } from './commands';
import { listActions } from './decide-control';
import { successionOf } from './decide-turn';
import { isSuccess, type RunOpened } from './event-groups';
import type { InstanceEvent } from './events';
import {
  forcedOutcome,
  keep,
  keptEventsOf,
  lastSequenceOf,
  openActionsOf,
  reopen,
  startingPointOf,
  unwrapKept,
  withOwnChild,
  type Reopening,
} from './kept-history';
import { isAskedAgain } from './messages';
import { rewindRemote } from './remote/rewind';
import type { RemoteCut } from './remote/rewind-plan';
import { rewindPointOf, unrelatedWork, type Cut, type History } from './rewind-point';
import { statusOf, type InstanceState, type Run } from './state';

export interface RewindRequest {
  /** The failed generation, as stored. */
  readonly generation: History;
  /** The latest that the code allows, if it is at hand. */
  readonly cut?: Cut;
  /** The same, for a remote run. */
  readonly remoteCut?: RemoteCut;
  readonly reason?: string;
  /** Whether work that the failure did not lead to may be set aside too. */
  readonly isForced?: boolean;
  /** The failed step to go back to, and what to do about it. By default, the cause of the failure is tried again. */
  readonly mend?: { readonly step: StepReference; readonly mending: Mending };
  /** Set when the instance is rewound because its parent was. */
  readonly parent?: ActionLink;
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

  const rewind = (run.rewinds ?? 0) + 1;
  // Whoever was told of the failure is told of the next ending too.
  const followUps = (run.followUps ?? []).map((each): InstanceEvent => ({
    type: 'FollowUpAdded',
    data: { ...each, id: `${each.id}.${rewind}` },
  }));
  if (run.remote) {
    const rest = rewindRemote(run, run.outcome.error, request, rewind);
    return [openingOf(run, history, request, rewind), ...carryOver(state), ...rest, ...followUps];
  }

  const { failure, cut: earliest } = rewindPointOf(history, run.outcome.error, request.mend?.step);
  const cut = request.cut && canRegainSlots(keptBy(request.cut, history)) ? request.cut : earliest;
  if (!request.isForced) assertNothingIsRepeated(state.id, history, cut);
  const kept = keptBy(cut, history);
  const rest = history.filter(({ revision }, index) => index >= cut.index || cut.withheld.has(revision));
  const open = openActionsOf(kept);
  const later = rest.filter((event) => survives(event, open));
  const forced =
    failure && request.mend && forcedOutcome(open.get(failure.data.sequence), request.mend.mending);
  if (failure && forced) open.delete(failure.data.sequence);
  if (run.opening.formerIds)
    for (const [sequence, each] of open) open.set(sequence, withOwnChild(each, run.opening.runId));

  return [
    openingOf(run, kept, request, rewind),
    ...carryOver(state),
    // Its own log entries are still in the read model.
    ...keptEventsOf(kept.filter(({ type }) => type !== 'LogWritten')),
    ...reopen(open, history, rest, rewind, nowMs),
    { type: 'ActionsSetAside', data: { throughSequence: lastSequenceOf(history) } },
    ...later.map(keep),
    ...followUps,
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
  const opening = { ...successionOf(run), parent: parent ?? run.opening.parent, ...startingPointOf(kept) };
  const { receipts } = (kept[0] as RunOpened).data;
  return { type: 'InstanceRewound', data: { ...opening, receipts, rewind, reason } };
}

/** Raised events stay, and so do the results of open actions, which this closes. A slot was given up, and is asked for again. */
function survives(event: InstanceEvent, open: Map<number, Reopening>): boolean {
  if (event.type === 'EventRaised' || event.type === 'EventCarriedOver') return true;
  return isSuccess(event) && event.type !== 'SlotGranted' && open.delete(event.data.sequence);
}
