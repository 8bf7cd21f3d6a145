import type { Stamped } from '../decider';
import { messageId } from '../messages/message';
import { closesAction, isSetback, isSuccess, opensAction } from './event-groups';
import type { ActionOpened, EventOfType, InstanceEvent } from './events';
import { callEntity, linkTo, releaseSlot, requestSlot, startChild, stopChild } from './messages';
import { isSlot, isStep, type PendingAction, type PendingStep } from './pending-actions';
import { releaseEntities } from './remote/state';
import type { InstanceState, Run } from './state';

/** The view stays small. The history has them all. */
const FLAGGED_STEPS_MAX = 100;

type StepProgress = EventOfType<
  'StepAttemptFailed' | 'StepPostponed' | 'StepResumed' | 'StepHalted' | 'StepRetried'
>;

export function evolveActions(state: InstanceState, run: Run, event: Stamped<InstanceEvent>): void {
  switch (event.type) {
    case 'StepAttemptFailed':
    case 'StepPostponed':
    case 'StepResumed':
    case 'StepHalted':
    case 'StepRetried':
      return evolveStep(state, run, event);
    case 'StepFellBack': {
      const { sequence, name, error, isFlagged } = event.data;
      if (isFlagged)
        run.flagged = [...(run.flagged ?? []), { sequence, name, message: error.message }].slice(
          -FLAGGED_STEPS_MAX,
        );
      return close(state, run, event);
    }
    case 'SlotGranted':
    case 'SlotRegained':
      return holdSlot(state, run, event.data.sequence);
    case 'ChildCancelRequested': {
      const { sequence } = event.data;
      const child = state.pending.get(sequence);
      if (child?.kind !== 'child') return;
      return state.outbox.add(
        stopChild(linkTo(state, run, sequence, child), child, 'cancel', 'Its parent was canceled.'),
      );
    }
    case 'CallbackTimeoutSet': {
      const { sequence, timeoutAt } = event.data;
      const callback = state.pending.get(sequence);
      return callback && state.pending.set(sequence, { ...callback, dueAtMs: Date.parse(timeoutAt) });
    }
    case 'EventKept':
      if (event.data.type === 'CancelRequested') run.cancel = event.data.data;
      return;
    case 'ActionReopened':
      return reopen(state, run, event);
    case 'ActionsSetAside':
      run.hasTakenTurn = true;
      return requestHeldBackSlots(state, run);
    default:
      // Raised events are kept by the executor, which alone knows which wait will take them.
      if (opensAction(event)) open(state, run, event, firstAskingOf(event, run), true);
      else if (isSuccess(event) || isSetback(event) || closesAction(event)) close(state, run, event);
  }
}

/** However a run ends, nothing stays locked by it or queued for it. */
export function releaseAllSlots(state: InstanceState, run: Run): void {
  for (const [sequence, action] of state.pending.toJSON()) {
    if (isSlot(action)) state.outbox.add(releaseSlot(linkTo(state, run, sequence, action), action));
  }
  if (run.remote) releaseEntities(state, run);
}

function open(
  state: InstanceState,
  run: Run,
  { type, data }: ActionOpened,
  action: PendingAction,
  sends: boolean,
): void {
  run.hasTakenTurn = true;
  if ('labels' in data && data.labels) state.hasLabels = true;
  if (type !== 'EntitySignaled') state.pending.set(data.sequence, action);
  if (!sends || isStep(action)) return;
  const link = linkTo(state, run, data.sequence, action);
  if (type === 'ChildScheduled') state.outbox.add(startChild(link, data, run));
  else if (type === 'EntityCalled' || type === 'EntitySignaled')
    state.outbox.add(callEntity(link, data, type === 'EntitySignaled'));
  else if (isSlot(action)) state.outbox.add(requestSlot(link, action));
}

function reopen(state: InstanceState, run: Run, event: Stamped<EventOfType<'ActionReopened'>>): void {
  const { opened, rewind, isHeld } = event.data;
  const action = { ...pendingActionOf(opened), rewind };
  if (isHeld) run.reclaims = [...(run.reclaims ?? []), opened.data.sequence];
  if (isSlot(action)) open(state, run, opened, { ...action, phase: 'unsent' }, false);
  else if (isStep(action)) open(state, run, opened, { ...action, retriedAtMs: event.timeMs }, false);
  else open(state, run, opened, action, rewind === run.rewinds);
}

/** One at a time while there are slots to regain: asking for them all at once could deadlock where the code did not. */
function requestHeldBackSlots(state: InstanceState, run: Run): void {
  const sequences = run.reclaims?.slice(0, 1) ?? state.pending.toJSON().map(([sequence]) => sequence);
  for (const sequence of sequences) {
    const slot = state.pending.get(sequence);
    if (!isSlot(slot) || slot.phase !== 'unsent') continue;
    state.pending.set(sequence, { ...slot, phase: 'waiting' });
    state.outbox.add(requestSlot(linkTo(state, run, sequence, slot), slot));
  }
}

function holdSlot(state: InstanceState, run: Run, sequence: number): void {
  const slot = state.pending.get(sequence);
  if (!isSlot(slot)) return;
  // A slot of a rate is never given back.
  if (slot.terms.windowMs !== undefined) return state.pending.delete(sequence);
  state.pending.set(sequence, { ...slot, phase: 'held', dueAtMs: undefined });
  if (run.reclaims?.[0] !== sequence) return;
  run.reclaims = run.reclaims.length > 1 ? run.reclaims.slice(1) : undefined;
  requestHeldBackSlots(state, run);
}

function close(
  state: InstanceState,
  run: Run,
  { type, data }: Extract<InstanceEvent, { data: { sequence: number } }>,
): void {
  const { sequence } = data;
  const action = state.pending.get(sequence);
  state.pending.delete(sequence);
  if (run.outcome) run.lastOutcomeRevision = state.revision;
  if (isStep(action) && action.haltedBy) run.haltedStepCount -= 1;
  if (isSlot(action) && type !== 'SlotRefused')
    state.outbox.add(releaseSlot(linkTo(state, run, sequence, action), action));
  if (action && type === 'ActionCanceled') abandon(state, run, action, data);
}

function abandon(
  state: InstanceState,
  run: Run,
  action: PendingAction,
  { sequence, leavesChild, isUnsent }: EventOfType<'ActionCanceled'>['data'],
): void {
  const link = linkTo(state, run, sequence, action);
  if (isUnsent) return state.outbox.delete(messageId(link, action.kind === 'child' ? 'start' : 'call'));
  if (action.kind !== 'child' || action.isDetached) return;
  if (leavesChild) (run.leftChildren ??= []).push([sequence, action]);
  else state.outbox.add(stopChild(link, action, 'terminate', 'It lost a race in its parent.'));
}

function evolveStep({ pending }: InstanceState, run: Run, event: Stamped<StepProgress>): void {
  const step = pending.get(event.data.sequence);
  if (!isStep(step)) return;
  // While every step rested, the claim lapsed. It must not come back to life.
  if (!pending.hasActiveSteps) run.owner = undefined;
  const next = { ...step, ...progressOf(step, event) };
  run.haltedStepCount += Number(next.haltedBy !== undefined) - Number(step.haltedBy !== undefined);
  pending.set(event.data.sequence, next);
}

function progressOf(step: PendingStep, { type, data, timeMs }: Stamped<StepProgress>): Partial<PendingStep> {
  const round = step.round + 1;
  switch (type) {
    case 'StepAttemptFailed':
      return {
        round,
        dueAtMs: Date.parse(data.resumeAt),
        attempt: step.attempt + 1,
        lastError: data.error.message,
      };
    case 'StepPostponed': {
      const { pollUrl, reentryToken } = data;
      const postponement = { pollUrl, reentryToken, count: (step.postponement?.count ?? 0) + 1 };
      return { round, dueAtMs: Date.parse(data.resumeAt), postponement };
    }
    case 'StepResumed':
      return { dueAtMs: undefined };
    case 'StepHalted':
      return { round, haltedBy: data.error, lastError: data.error.message };
    case 'StepRetried':
      return { attempt: 1, haltedBy: undefined, postponement: undefined, retriedAtMs: timeMs };
  }
}

/** After a rewind, a remote worker uses the numbers that were set aside again. */
function firstAskingOf(event: ActionOpened, { remote, rewinds }: Run): PendingAction {
  return remote && rewinds ? { ...pendingActionOf(event), rewind: rewinds } : pendingActionOf(event);
}

function pendingActionOf({ type, data }: ActionOpened): PendingAction {
  const dueAtMs = 'timeoutAt' in data && data.timeoutAt ? Date.parse(data.timeoutAt) : undefined;
  switch (type) {
    case 'StepScheduled':
      return {
        kind: data.request === undefined ? 'step' : 'http',
        name: data.name,
        attempt: 1,
        round: 0,
        version: data.version,
      };
    case 'TimerCreated':
      return { kind: 'sleep', dueAtMs: Date.parse(data.fireAt) };
    case 'EventAwaited':
    case 'CallbackAwaited':
      return { kind: type === 'EventAwaited' ? 'event' : 'callback', name: data.name, dueAtMs };
    case 'ChildScheduled':
      return {
        kind: 'child',
        name: data.name,
        instanceId: data.instanceId,
        isDetached: data.isDetached,
        firstRewind: data.firstRewind,
      };
    case 'SlotRequested':
      return { kind: data.kind, name: data.name, terms: data.terms, phase: 'waiting', dueAtMs };
    case 'EntityCalled':
    case 'EntitySignaled':
      return { kind: 'entity', name: data.name, entityId: data.entityId };
  }
}
