import type { DecisionContext } from '../decider';
import { quote, Refusal } from '../refusal';
import type { Control, InstanceCommand } from './commands';
import { decideChild, decideMessageSettled, decideStep, decideWake } from './decide-outcomes';
import { decideTurn, hasRoomFor } from './decide-turn';
import type { InstanceEvent, InstanceEventData, StartRequest } from './events';
import { carryOver, childRunId, isChildOf, messageId, wasStartedBy } from './messages';
import { liveRun, statusOf, type InstanceState, type Run } from './state';

export function decide(
  state: InstanceState,
  command: InstanceCommand,
  context: DecisionContext,
): InstanceEvent[] {
  switch (command.type) {
    case 'start':
      return decideStart(state, command.request, context);
    case 'raise':
      return decideRaise(state, { name: command.name, payload: command.payload }, context);
    case 'suspend':
    case 'resume':
    case 'retry':
    case 'terminate':
      return decideControl(unfinishedRun(state), command.type, command.reason);
    case 'purge':
      return decidePurge(state, command.ifFinishedByMs);
    case 'trim': {
      const { beforeRevision, nextRunAt } = command;
      return beforeRevision <= (state.run?.openedRevision ?? 0)
        ? [{ type: 'HistoryTrimmed', data: { beforeRevision, nextRunAt } }]
        : [];
    }
    case 'defer':
      return [{ type: 'TurnDeferred', data: {} }];
    case 'claim':
      return [{ type: 'InstanceClaimed', data: { node: command.node } }];
    case 'recordInput':
      return [{ type: 'InputChecked', data: command.checked }];
    case 'wake':
      return decideWake(state, context.nowMs);
    case 'recordTurn':
      return decideTurn(state, unfinishedRun(state), command, context);
    case 'halt': {
      const run = liveRun(state, command.runId);
      return run && !run.halt ? [{ type: 'InstanceHalted', data: command.halt }] : [];
    }
    case 'recordStep':
      return decideStep(state, command.stepTry, command.outcome, context);
    case 'recordChild':
      // The report proves the start, which must not be sent again once the child may have been purged.
      return [
        ...decideMessageSettled(state, messageId(command.parent, 'start')),
        ...decideChild(state, command.parent, command.outcome),
      ];
    case 'stopChild':
      if (!isChildOf(state.run, command.parent) || state.run?.outcome) return [];
      return [{ type: 'InstanceTerminated', data: { reason: 'It lost a race in its parent.' } }];
    case 'settleMessage':
      return decideMessageSettled(state, command.messageId, command.refusal);
  }
}

function decideStart(state: InstanceState, request: StartRequest, context: DecisionContext): InstanceEvent[] {
  const { run } = state;
  if (isRepeatedStart(state, request)) return [];
  if (run && !run.outcome) throw stillUnfinished(state.id, run, 'Terminate it first, or choose another id.');
  const runId = request.parent ? childRunId(request.parent) : context.newId();
  const data = { runId, seed: context.newId(), ...request };
  return [{ type: 'InstanceStarted', data }, ...carryOver(state.outbox)];
}

function isRepeatedStart(state: InstanceState, { parent, idempotencyKey, workflow }: StartRequest): boolean {
  if (parent) return wasStartedBy(state, parent);
  const first = state.run?.opening;
  return (
    idempotencyKey !== undefined && idempotencyKey === first?.idempotencyKey && workflow === first.workflow
  );
}

function decideRaise(
  state: InstanceState,
  data: InstanceEventData['EventRaised'],
  context: DecisionContext,
): InstanceEvent[] {
  if (!hasRoomFor(state, unfinishedRun(state), 1, context)) {
    throw new Refusal(
      'TOO_LARGE',
      `Instance ${quote(state.id)} has reached ${context.runEventsMax} events in one run.`,
    );
  }
  // A deadline that has passed comes first, however late its wake-up is.
  return [...decideWake(state, context.nowMs), { type: 'EventRaised', data }];
}

function decideControl(run: Run, control: Control, reason: string | undefined): InstanceEvent[] {
  switch (control) {
    case 'suspend':
      return run.isSuspended ? [] : [{ type: 'InstanceSuspended', data: { reason } }];
    case 'resume':
      return run.isSuspended ? [{ type: 'InstanceResumed', data: { reason } }] : [];
    case 'retry':
      return run.halt ? [{ type: 'InstanceRetried', data: {} }] : [];
    case 'terminate':
      return [{ type: 'InstanceTerminated', data: { reason } }];
  }
}

function decidePurge(state: InstanceState, ifFinishedByMs: number | undefined): InstanceEvent[] {
  // The id may have been used again since retention chose it.
  if (ifFinishedByMs !== undefined && !(state.run?.outcome && state.updatedAtMs <= ifFinishedByMs)) return [];
  if (!state.run) throw instanceNotFound(state.id);
  if (!state.run.outcome) throw stillUnfinished(state.id, state.run, 'Terminate it before deleting it.');
  return [{ type: 'InstancePurged', data: {} }, ...carryOver(state.outbox)];
}

function unfinishedRun({ id, run }: InstanceState): Run {
  if (!run) throw instanceNotFound(id);
  if (run.outcome) {
    throw new Refusal(
      'INSTANCE_FINISHED',
      `Instance ${quote(id)} has already finished as ${run.outcome.status}.`,
    );
  }
  return run;
}

function stillUnfinished(id: string, run: Run, advice: string): Refusal {
  return new Refusal(
    'INSTANCE_UNFINISHED',
    `Instance ${quote(id)} exists and is ${statusOf(run)}. ${advice}`,
  );
}

export function instanceNotFound(id: string): Refusal {
  return new Refusal('INSTANCE_NOT_FOUND', `There is no instance ${quote(id)}.`);
}
