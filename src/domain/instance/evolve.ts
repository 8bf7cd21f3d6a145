import type { Stamped } from '../decider';
import type { Json } from '../json';
import { eraseHistory } from '../messages/message';
import { evolveUpkeep } from '../messages/upkeep';
import { ALERT_WORKFLOW } from './alerts';
import type { RunOpened } from './event-groups';
import type { EventOfType, FollowUp, InstanceEvent } from './events';
import { evolveActions, releaseAllSlots } from './evolve-actions';
import { linkTo, reportToParent, startFollowUp, stopChild } from './messages';
import { countNews, evolveRemote } from './remote/state';
import { scheduledStartMs } from './run-opening';
import type { InstanceState, Outcome, Run } from './state';

type EndingEvent = EventOfType<`Instance${Outcome['status']}`>;

export function evolve(state: InstanceState, event: Stamped<InstanceEvent>): void {
  state.revision = event.revision;
  switch (event.type) {
    case 'MessageCarriedOver':
    case 'MessageDelivered':
    case 'HistoryTrimmed':
      return evolveUpkeep(state, state.run?.openedRevision ?? 0, event);
    case 'InstanceStarted':
    case 'InstanceContinuedAsNew':
    case 'InstanceRewound':
    case 'InstanceForked':
      if (state.run) state.supersededAtMs ??= event.timeMs;
      else state.firstKeptRevision = event.revision;
      openGeneration(state, runOpenedBy(event));
      break;
    case 'InstancePurged':
      state.supersededAtMs = undefined;
      openGeneration(state, undefined);
      state.outbox.add(eraseHistory(state.id, event.revision));
      break;
    default:
      // A projection may meet the tail of a history whose opening has been erased.
      if (!state.run) break;
      // The time at which it finished stays, whatever its activities go on to do.
      if (state.run.remote && state.run.outcome) return evolveRun(state, state.run, event);
      evolveRun(state, state.run, event);
  }
  if (state.run?.remote) countNews(state.run.remote, event);
  state.updatedAtMs = event.timeMs;
}

function openGeneration(state: InstanceState, run: Run | undefined): void {
  state.run = run;
  state.pending.clear();
  state.outbox.clear();
}

function runOpenedBy(event: Stamped<RunOpened>): Run {
  const {
    runId,
    seed,
    workflow,
    version,
    title,
    input,
    parent,
    isDetached,
    callerExecutionId,
    idempotencyKey,
    isUnchecked,
    formerIds,
    remote,
    tags,
    trace,
    startAt,
  } = event.data;
  const earlier = event.type === 'InstanceStarted' ? undefined : event.data;
  return {
    opening: {
      runId,
      seed,
      workflow,
      version,
      title,
      input,
      parent,
      isDetached,
      callerExecutionId,
      idempotencyKey,
      isUnchecked,
      formerIds,
      remote,
      tags,
      trace,
      startAt,
    },
    openedRevision: event.revision,
    startRevision: earlier?.startRevision ?? event.revision,
    createdAtMs: earlier ? Date.parse(earlier.createdAt) : event.timeMs,
    correlationId: event.correlationId,
    hasTakenTurn: false,
    isSuspended: false,
    startsAtMs: earlier ? undefined : scheduledStartMs(event),
    remote: remote && { unseenCount: 0, round: 0 },
    haltedStepCount: 0,
    customStatus: earlier?.customStatus,
    flagged: earlier?.flagged,
    rewinds: event.type === 'InstanceRewound' ? event.data.rewind : undefined,
  };
}

function evolveRun(state: InstanceState, run: Run, event: Stamped<InstanceEvent>): void {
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
    case 'StartTimeReached':
      run.startsAtMs = undefined;
      return;
    case 'CancelRequested':
      run.cancel = { reason: event.data.reason };
      run.startsAtMs = undefined;
      return;
    case 'InstanceCompleted':
    case 'InstanceFailed':
    case 'InstanceCanceled':
    case 'InstanceTerminated':
      return evolveEnding(state, run, event);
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
    case 'LogWritten':
      state.hasLogs = true;
      return;
    case 'FlagsCleared':
      run.flagged = undefined;
      return;
    case 'ParentRewound':
      run.opening = { ...run.opening, parent: event.data.parent };
      if (run.outcome) state.outbox.add(reportToParent(state.id, event.data.parent, run, run.outcome));
      return;
    case 'FollowUpAdded':
      return addFollowUp(state, run, event.data);
    case 'NudgeSent':
      return state.outbox.add({
        id: event.data.messageId,
        to: event.data.instanceId,
        kind: 'nudge',
        name: event.data.name,
      });
    case 'AlertRaised':
      return state.outbox.add(
        startFollowUp({ id: event.data.id, workflow: ALERT_WORKFLOW }, event.data.alert),
      );
    default:
      if (run.remote) evolveRemote(state, run, event);
      return evolveActions(state, run, event);
  }
}

function evolveEnding(state: InstanceState, run: Run, event: EndingEvent): void {
  switch (event.type) {
    case 'InstanceCompleted':
      return finish(state, run, { status: 'Completed', output: event.data.output });
    case 'InstanceFailed':
      return finish(state, run, { status: 'Failed', error: event.data.error });
    case 'InstanceCanceled':
      if (event.data.isRecursive) stopChildren(state, run, 'cancel');
      return finish(state, run, { status: 'Canceled', reason: event.data.reason });
    case 'InstanceTerminated': {
      const { isRecursive, reason, output } = event.data;
      if (isRecursive) stopChildren(state, run, 'terminate', output);
      return finish(state, run, { status: 'Terminated', reason, output });
    }
  }
}

function stopChildren(state: InstanceState, run: Run, how: 'cancel' | 'terminate', output?: Json): void {
  const reason = `Its parent was ${how === 'cancel' ? 'canceled' : 'terminated'}.`;
  for (const [sequence, action] of [...state.pending.toJSON(), ...(run.leftChildren ?? [])]) {
    if (action.kind !== 'child' || action.isDetached) continue;
    state.outbox.add(stopChild(linkTo(state, run, sequence, action), action, how, reason, output));
  }
}

function finish(state: InstanceState, run: Run, outcome: Outcome): void {
  releaseAllSlots(state, run);
  // As in the hosted scheduler, an activity runs whether or not the code waited for it.
  const outliving =
    run.remote && (outcome.status === 'Completed' || outcome.status === 'Failed')
      ? state.pending.steps()
      : [];
  state.pending.clear();
  for (const [sequence, step] of outliving) state.pending.set(sequence, step);
  if (run.opening.parent) state.outbox.add(reportToParent(state.id, run.opening.parent, run, outcome));
  for (const each of run.followUps ?? []) followUp(state, run, each, outcome);
  run.outcome = outcome;
  run.lastOutcomeRevision = state.revision;
  run.haltedStepCount = 0;
  run.halt = run.startsAtMs = run.leftChildren = run.reclaims = undefined;
}

function addFollowUp(state: InstanceState, run: Run, added: FollowUp): void {
  if (run.outcome) followUp(state, run, added, run.outcome);
  run.followUps = [...(run.followUps ?? []).filter(({ id }) => id !== added.id), added];
}

function followUp({ id, outbox }: InstanceState, run: Run, each: FollowUp, outcome: Outcome): void {
  const { opening, customStatus, correlationId } = run;
  const ended = { instanceId: id, workflow: opening.workflow, customStatus, correlationId, outcome };
  outbox.add(startFollowUp(each, { ...each.input, ...ended }));
}
