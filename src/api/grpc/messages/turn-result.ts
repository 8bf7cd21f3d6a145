// Reads an orchestrator's reply. What cannot be carried out throws a `Refusal`, which fails the instance.
import { keyFault, parseEntityId } from '../../../domain/entity/entity-id';
import type { EntityRequest } from '../../../domain/instance/events';
import { isReservedName } from '../../../domain/instance/instance-id';
import type { RemoteTurn } from '../../../domain/instance/remote/decide';
import type { RemoteAction } from '../../../domain/instance/remote/history';
import { quote, Refusal } from '../../../domain/refusal';
import { toInstant } from '../../../domain/time';
import { failureIn } from './failures';
import type { Payloads } from './payloads';
import { pb } from './protocol';
import { entityIdIn, millisecondsIn, scheduledTimeIn, STATUSES, textIn, traceIn } from './values';

const NAME_CHARACTERS_MAX = 1000;

export function turnIn(reply: pb.OrchestratorResponse, payloads: Payloads): RemoteTurn {
  const given = reply.getActionsList();
  const completion = given.find((action) => action.hasCompleteorchestration())?.getCompleteorchestration();
  const context = reply.getOrchestrationtracecontext();
  const spanId = textIn(context?.getSpanid())?.slice(0, NAME_CHARACTERS_MAX);
  return {
    actions: given
      .filter((action) => !action.hasCompleteorchestration())
      .map((action) => actionIn(action, payloads)),
    ending: completion && endingIn(completion, payloads),
    customStatus: payloads.read(reply.getCustomstatus(), 'The custom status'),
    span:
      spanId === undefined
        ? undefined
        : { id: spanId, startedAt: scheduledTimeIn(context?.getSpanstarttime()) },
  };
}

/** The built-in entities trust their input, which their own routes have checked. */
export function targetEntityIn(text: string | undefined): string {
  const entityId = entityIdIn(text ?? '');
  if (!isReservedName(parseEntityId(entityId).name)) return entityId;
  throw new Refusal(
    'INVALID_INPUT',
    `The entity ${quote(entityId)} is built in, and is changed through its own routes.`,
  );
}

export function checkedName(name: string, subject: string): string {
  const fault = name === '' ? 'must not be empty' : keyFault(name, NAME_CHARACTERS_MAX);
  if (fault) throw new Refusal('INVALID_INPUT', `${subject} ${fault}.`);
  return name;
}

function actionIn(action: pb.OrchestratorAction, payloads: Payloads): RemoteAction {
  const sequence = action.getId();
  if (sequence < 0) throw new Refusal('INVALID_INPUT', `An action has the id ${sequence}, which is below 0.`);
  const task = action.getScheduletask();
  if (task) return { type: 'StepScheduled', data: { sequence, ...callIn(task, 'activity', payloads) } };
  const child = action.getCreatesuborchestration();
  if (child) {
    const call = callIn(child, 'sub-orchestration', payloads);
    return {
      type: 'ChildScheduled',
      data: { sequence, ...call, version: call.version ?? '', instanceId: child.getInstanceid() },
    };
  }
  const timer = action.getCreatetimer();
  if (timer)
    return {
      type: 'TimerCreated',
      data: { sequence, fireAt: toInstant(millisecondsIn(timer.getFireat()) ?? 0) },
    };
  const sent = action.getSendevent();
  if (sent) {
    const name = checkedName(sent.getName(), "An event's name");
    const payload = payloads.read(sent.getData(), `The payload of event ${quote(name)}`);
    return {
      type: 'EventSent',
      data: { sequence, name, instanceId: sent.getInstance()?.getInstanceid() ?? '', payload },
    };
  }
  const termination = action.getTerminateorchestration();
  if (termination) {
    const output = payloads.read(termination.getReason(), 'The reason for a termination');
    const isRecursive = termination.getRecurse() || undefined;
    return {
      type: 'TerminationSent',
      data: { sequence, instanceId: termination.getInstanceid(), output, isRecursive },
    };
  }
  return entityActionIn(sequence, action.getSendentitymessage(), payloads);
}

function callIn(
  call: pb.ScheduleTaskAction | pb.CreateSubOrchestrationAction,
  kind: string,
  payloads: Payloads,
): Omit<Extract<RemoteAction, { type: 'StepScheduled' }>['data'], 'sequence'> {
  const name = checkedName(call.getName(), `The name of the ${kind}`);
  const version = textIn(call.getVersion());
  return {
    name,
    version: version && checkedName(version, `The version of the ${kind} ${quote(name)}`),
    input: payloads.read(call.getInput(), `The input of the ${kind} ${quote(name)}`),
    tags: payloads.tags(call.getTagsMap()),
    trace: traceIn(call.getParenttracecontext()),
  };
}

function entityActionIn(
  sequence: number,
  message: pb.SendEntityMessageAction | undefined,
  payloads: Payloads,
): RemoteAction {
  const request = message?.getEntityoperationcalled() ?? message?.getEntityoperationsignaled();
  if (request) {
    const name = checkedName(request.getOperation(), "An operation's name");
    const data: EntityRequest = {
      sequence,
      name,
      entityId: targetEntityIn(request.getTargetinstanceid()?.getValue()),
      input: payloads.read(request.getInput(), `The input of operation ${quote(name)}`),
      requestId: request.getRequestid(),
      at: scheduledTimeIn(request.getScheduledtime()),
    };
    return {
      type: request instanceof pb.EntityOperationCalledEvent ? 'EntityCalled' : 'EntitySignaled',
      data,
    };
  }
  const lock = message?.getEntitylockrequested();
  if (lock) {
    // One order for all, whatever each SDK sorts by, so that two sections cannot wait for each other.
    const entityIds = [...new Set(lock.getLocksetList().map(targetEntityIn))].sort();
    if (entityIds.length === 0)
      throw new Refusal('INVALID_INPUT', 'A critical section needs an entity to lock.');
    return { type: 'EntityLocksRequested', data: { sequence, name: lock.getCriticalsectionid(), entityIds } };
  }
  const unlock = message?.getEntityunlocksent();
  if (!unlock)
    throw new Refusal(
      'INVALID_INPUT',
      `Action ${sequence} is of a kind that Perdure does not know, or did not ask for.`,
    );
  const entityId = targetEntityIn(unlock.getTargetinstanceid()?.getValue());
  return { type: 'EntityLockReleased', data: { sequence, name: unlock.getCriticalsectionid(), entityId } };
}

function endingIn(completion: pb.CompleteOrchestrationAction, payloads: Payloads): RemoteTurn['ending'] {
  const status = completion.getOrchestrationstatus();
  if (status === STATUSES.Failed) return { kind: 'failed', error: failureIn(completion.getFailuredetails()) };
  const output = payloads.read(completion.getResult(), "The orchestration's result");
  if (status === STATUSES.Completed) return { kind: 'completed', output };
  if (status === STATUSES.Terminated) return { kind: 'terminated', output };
  if (status === pb.OrchestrationStatus.ORCHESTRATION_STATUS_CANCELED) return { kind: 'canceled', output };
  if (status !== pb.OrchestrationStatus.ORCHESTRATION_STATUS_CONTINUED_AS_NEW)
    throw new Refusal('INVALID_INPUT', `An orchestration cannot end in the status ${status}.`);
  const carriedEvents = completion.getCarryovereventsList().flatMap((event) => {
    const raised = event.getEventraised();
    return raised
      ? { name: raised.getName(), payload: payloads.read(raised.getInput(), 'A carried event') }
      : [];
  });
  const version = textIn(completion.getNewversion());
  return {
    kind: 'continued',
    input: output,
    version: version && checkedName(version, 'The new version'),
    carriedEvents,
  };
}
