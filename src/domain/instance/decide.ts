import type { DecisionContext } from '../decider';
import type { MessageOfKind } from '../messages/message';
import { carryOver, decideTrim } from '../messages/upkeep';
import { quote, Refusal } from '../refusal';
import { plainOf } from '../verbatim';
import type { InstanceCommand } from './commands';
import { decideControl, decideMending } from './decide-control';
import { decideCall, decideChild, decideMessageSettled, decideSlot, decideWake } from './decide-outcomes';
import { decideStep } from './decide-step';
import { decideTurn, hasRoomFor, projected } from './decide-turn';
import type { FollowUp, InstanceEvent, StartRequest } from './events';
import { decideFork } from './fork';
import { childRunId, isAskedAgain, isChildOf, wasStartedBy } from './messages';
import { decideRemote } from './remote/decide';
import { decideRewind } from './rewind';
import { liveRun, statusOf, type InstanceState, type Run } from './state';

const FOLLOW_UPS_MAX = 20;

export function decide(
  state: InstanceState,
  command: InstanceCommand,
  context: DecisionContext,
): InstanceEvent[] {
  switch (command.type) {
    case 'start':
      return decideStart(state, command, context);
    case 'fork':
      return isTaken(state, command.request.idempotencyKey)
        ? []
        : decideFork(state, command.request, context);
    case 'raise':
      return decideRaise(state, command, context);
    case 'ignoreRepeat':
      return [];
    case 'callBack':
      return decideCallback(state, command, context.nowMs);
    case 'suspend':
    case 'resume':
    case 'retry':
    case 'cancel':
    case 'terminate':
      return decideControl(state, unfinishedRun(state), command);
    case 'mendStep':
      unfinishedRun(state);
      return decideMending(state, command.step, command.mending);
    case 'rewind':
      return decideRewind(state, existingRun(state), command.request, context.nowMs);
    case 'clearFlags':
      return existingRun(state).flagged ? [{ type: 'FlagsCleared', data: { reason: command.reason } }] : [];
    case 'addFollowUp':
      return decideFollowUp(state, command.followUp);
    case 'purge':
      return decidePurge(state, command.ifFinishedByMs);
    case 'trim':
      return decideTrim(state, state.run?.openedRevision ?? 0, command);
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
      return decideStep(state, command, context);
    case 'recordChild':
      return decideChild(state, command.parent, command.outcome);
    case 'recordSlot':
      return decideSlot(state, command.holder, command.isGranted);
    case 'recordCall':
      return decideCall(state, command.caller, command.operation, command.outcome);
    case 'stopChild':
      return decideStopChild(state, command.message);
    case 'settleMessage':
      return decideMessageSettled(state, command.messageId, command.refusal);
    default:
      return decideRemote(state, command, context);
  }
}

function decideStart(
  state: InstanceState,
  { request, replaces, owedAtRevision = 0 }: Extract<InstanceCommand, { type: 'start' }>,
  context: DecisionContext,
): InstanceEvent[] {
  const { run } = state;
  const { parent } = request;
  const isAgain = parent !== undefined && isAskedAgain(run, parent);
  // A child that was stopped has nothing to go on from, so a rewound parent starts it over.
  const wasStopped = run?.outcome?.status === 'Terminated' || run?.outcome?.status === 'Canceled';
  if (isAgain && !wasStopped) return [{ type: 'ParentRewound', data: { parent } }];
  if (!isAgain && isRepeatedStart(state, request)) return [];
  if (run && replaces && !replaces.includes(statusOf(run)))
    throw new Refusal('CONFLICT', `Instance ${quote(state.id)} exists and is ${statusOf(run)}.`);
  if (run && !run.outcome && replaces) return replaceUnfinished(state, run, request, context);
  assertFree(state);
  // A delivery that was held up may be of a child that has since run, and been purged or replaced.
  if (parent && !isAgain && state.revision !== owedAtRevision) return [];
  const runId = parent ? childRunId(parent) : context.newId();
  const data = { runId, seed: context.newId(), ...request };
  return [{ type: 'InstanceStarted', data }, ...carryOver(state)];
}

/** In one append, so that no other start comes between. */
function replaceUnfinished(
  state: InstanceState,
  run: Run,
  request: StartRequest,
  context: DecisionContext,
): InstanceEvent[] {
  const ending = decideControl(state, run, { type: 'terminate', reason: 'A new instance took its id.' });
  return [...ending, ...decideStart(projected(state, run, ending), { type: 'start', request }, context)];
}

function assertFree({ id, run }: InstanceState): void {
  if (run && !run.outcome) throw stillUnfinished(id, run, 'Terminate it first, or choose another id.');
}

/** Whether this very fork has been made already. */
function isTaken(state: InstanceState, idempotencyKey: string | undefined): boolean {
  if (idempotencyKey !== undefined && idempotencyKey === state.run?.opening.idempotencyKey) return true;
  assertFree(state);
  return false;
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
  { name, payload, receipt }: Extract<InstanceCommand, { type: 'raise' }>,
  context: DecisionContext,
): InstanceEvent[] {
  // A sender that is an instance never learns of a refusal, so its event would be lost.
  if (!hasRoomFor(state, unfinishedRun(state), 1, context) && !receipt) {
    throw new Refusal(
      'TOO_LARGE',
      `Instance ${quote(state.id)} has reached ${context.runEventsMax} events in one run.`,
    );
  }
  // A deadline that has passed comes first, however late its wake-up is.
  return [
    ...decideWake(state, context.nowMs),
    { type: 'EventRaised', data: { name, payload: state.run?.remote ? payload : plainOf(payload), receipt } },
  ];
}

function decideCallback(
  state: InstanceState,
  { link, payload }: Extract<InstanceCommand, { type: 'callBack' }>,
  nowMs: number,
): InstanceEvent[] {
  const { sequence } = link;
  const wait = liveRun(state, link.runId) && state.pending.get(sequence);
  if (wait?.kind !== 'callback' || (wait.dueAtMs ?? Infinity) <= nowMs)
    throw new Refusal(
      'ACTION_CLOSED',
      'This callback URL has been used, has expired, or is no longer awaited.',
    );
  return [
    ...decideWake(state, nowMs),
    { type: 'CallbackReceived', data: { sequence, name: wait.name, payload } },
  ];
}

function decideStopChild(
  state: InstanceState,
  { parent, how, reason, output }: MessageOfKind<'stopChild'>,
): InstanceEvent[] {
  const { run } = state;
  return isChildOf(run, parent) && !run.outcome
    ? decideControl(state, run, { type: how, reason, output, isRecursive: true })
    : [];
}

function decideFollowUp(state: InstanceState, data: FollowUp): InstanceEvent[] {
  const { followUps = [] } = existingRun(state);
  const isSame = ({ workflow, input }: FollowUp): boolean =>
    workflow === data.workflow && JSON.stringify(input) === JSON.stringify(data.input);
  if (followUps.some(isSame)) return [];
  if (followUps.length >= FOLLOW_UPS_MAX)
    throw new Refusal(
      'INVALID_INPUT',
      `Instance ${quote(state.id)} already has ${FOLLOW_UPS_MAX} callbacks, which is the limit.`,
    );
  return [{ type: 'FollowUpAdded', data }];
}

function decidePurge(state: InstanceState, ifFinishedByMs: number | undefined): InstanceEvent[] {
  // The id may have been used again since retention chose it.
  if (
    ifFinishedByMs !== undefined &&
    !(state.run?.outcome && !state.run.flagged && state.updatedAtMs <= ifFinishedByMs)
  )
    return [];
  const run = existingRun(state);
  if (!run.outcome) throw stillUnfinished(state.id, run, 'Terminate it before deleting it.');
  return [{ type: 'InstancePurged', data: { workflow: run.opening.workflow } }, ...carryOver(state)];
}

function existingRun({ id, run }: InstanceState): Run {
  if (!run) throw instanceNotFound(id);
  return run;
}

function unfinishedRun(state: InstanceState): Run {
  const run = existingRun(state);
  if (run.outcome) {
    throw new Refusal(
      'INSTANCE_FINISHED',
      `Instance ${quote(state.id)} has already finished as ${run.outcome.status}.`,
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
