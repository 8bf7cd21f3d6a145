import type { Stamped } from '../decider';
import type { ActionOpened, EventOfType, InstanceEvent, Message, RunOpened } from './events';
import { eraseHistory, reportToParent, startChild, stopChild } from './messages';
import { hasActiveSteps } from './outstanding-work';
import { isStep, type InstanceState, type Outcome, type PendingAction, type Run } from './state';

export function evolve(state: InstanceState, event: Stamped<InstanceEvent>): void {
  state.revision = event.revision;
  switch (event.type) {
    case 'MessageCarriedOver':
      return send(state, event.data.message);
    case 'MessageDelivered':
      state.outbox.delete(event.data.messageId);
      return;
    case 'HistoryTrimmed':
      return trim(state, event);
    case 'InstanceStarted':
    case 'InstanceContinuedAsNew':
      if (state.run) state.supersededAtMs ??= event.timeMs;
      else state.firstKeptRevision = event.revision;
      openGeneration(state, runOpenedBy(event));
      break;
    case 'InstancePurged':
      state.supersededAtMs = undefined;
      openGeneration(state, undefined);
      send(state, eraseHistory(state.id, event.revision));
      break;
    default:
      // A projection may meet the tail of a history whose opening has been erased.
      if (state.run) evolveRun(state, state.run, event);
  }
  state.updatedAtMs = event.timeMs;
}

function openGeneration(state: InstanceState, run: Run | undefined): void {
  state.run = run;
  state.pending.clear();
  state.outbox.clear();
}

function trim(state: InstanceState, { data, timeMs }: Stamped<EventOfType<'HistoryTrimmed'>>): void {
  // A run may have ended between the planning of the trim and this event.
  const hasEarlierRun = (state.run?.openedRevision ?? 0) > data.beforeRevision;
  state.supersededAtMs = data.nextRunAt ? Date.parse(data.nextRunAt) : hasEarlierRun ? timeMs : undefined;
  state.firstKeptRevision = data.beforeRevision;
  send(state, eraseHistory(state.id, data.beforeRevision));
}

function runOpenedBy(event: Stamped<RunOpened>): Run {
  const { runId, seed, workflow, version, title, input, parent, idempotencyKey, isUnchecked } = event.data;
  const continued = event.type === 'InstanceContinuedAsNew' ? event.data : undefined;
  return {
    opening: { runId, seed, workflow, version, title, input, parent, idempotencyKey, isUnchecked },
    openedRevision: event.revision,
    startRevision: continued?.startRevision ?? event.revision,
    createdAtMs: continued ? Date.parse(continued.createdAt) : event.timeMs,
    correlationId: event.correlationId,
    hasTakenTurn: false,
    isSuspended: false,
    customStatus: continued?.customStatus,
  };
}

function evolveRun(state: InstanceState, run: Run, event: InstanceEvent): void {
  switch (event.type) {
    case 'InstanceSuspended':
    case 'InstanceResumed':
      run.isSuspended = event.type === 'InstanceSuspended';
      return;
    case 'InstanceHalted':
      run.halt = event.data;
      return;
    case 'InstanceRetried':
      run.halt = undefined;
      return;
    case 'InstanceCompleted':
      return finish(state, run, { status: 'Completed', output: event.data.output });
    case 'InstanceFailed':
      return finish(state, run, { status: 'Failed', error: event.data.error });
    case 'InstanceTerminated':
      return finish(state, run, { status: 'Terminated', reason: event.data.reason });
    case 'InputChecked':
      run.opening = {
        ...run.opening,
        input: event.data.input,
        title: event.data.title,
        isUnchecked: undefined,
      };
      return;
    case 'TurnDeferred':
      run.isDeferred = true;
      return;
    case 'InstanceClaimed':
      run.isDeferred = false;
      run.owner = event.data.node;
      return;
    case 'CustomStatusSet':
      run.customStatus = event.data.value;
      return;
    default:
      return evolveActions(state, run, event);
  }
}

function evolveActions(state: InstanceState, run: Run, event: InstanceEvent): void {
  switch (event.type) {
    case 'StepScheduled':
    case 'TimerCreated':
    case 'EventAwaited':
    case 'ChildScheduled':
      run.hasTakenTurn = true;
      state.pending.set(event.data.sequence, pendingActionOf(event));
      if (event.type === 'ChildScheduled') send(state, startChild(state.id, run, event.data));
      return;
    case 'StepAttemptFailed':
    case 'StepPostponed':
    case 'StepResumed': {
      const step = state.pending.get(event.data.sequence);
      if (!isStep(step)) return;
      // While every step rested, the claim lapsed. It must not come back to life.
      if (event.type === 'StepResumed' && run.owner !== undefined && !hasActiveSteps(state))
        run.owner = undefined;
      step.dueAtMs = event.type === 'StepResumed' ? undefined : Date.parse(event.data.resumeAt);
      if (event.type !== 'StepResumed') step.round += 1;
      if (event.type === 'StepAttemptFailed') {
        step.attempt += 1;
        step.lastError = event.data.error.message;
      }
      if (event.type === 'StepPostponed') step.pollUrl = event.data.pollUrl;
      return;
    }
    case 'ActionCanceled': {
      const action = state.pending.get(event.data.sequence);
      if (action?.kind === 'child')
        send(state, stopChild(state.id, run, event.data.sequence, action.instanceId));
      state.pending.delete(event.data.sequence);
      return;
    }
    case 'StepCompleted':
    case 'StepFailed':
    case 'TimerFired':
    case 'EventReceived':
    case 'EventWaitTimedOut':
    case 'ChildCompleted':
    case 'ChildFailed':
      state.pending.delete(event.data.sequence);
      return;
    default:
    // Raised events are kept by the executor, which alone knows which wait will take them.
  }
}

function pendingActionOf({ type, data }: ActionOpened): PendingAction {
  switch (type) {
    case 'StepScheduled':
      return { kind: data.request === undefined ? 'step' : 'http', name: data.name, attempt: 1, round: 0 };
    case 'TimerCreated':
      return { kind: 'sleep', dueAtMs: Date.parse(data.fireAt) };
    case 'EventAwaited':
      return {
        kind: 'event',
        name: data.name,
        dueAtMs: data.timeoutAt ? Date.parse(data.timeoutAt) : undefined,
      };
    case 'ChildScheduled':
      return { kind: 'child', name: data.name, instanceId: data.instanceId };
  }
}

function finish(state: InstanceState, run: Run, outcome: Outcome): void {
  run.outcome = outcome;
  run.halt = undefined;
  state.pending.clear();
  if (run.opening.parent) send(state, reportToParent(state.id, run.opening.parent, outcome));
}

function send(state: InstanceState, message: Message): void {
  state.outbox.set(message.id, message);
}
