// What workers send back. Each answer is for one round of one run, and any other is refused.
import type { DecisionContext } from '../../decider';
import type { Json } from '../../json';
import type { ActionLink } from '../../messages/message';
import { toInstant } from '../../time';
import { textOf } from '../../verbatim';
import { decideClaim, holdsClaim, staleWork, type WorkClaimCommand } from '../../work-claim';
import type { Ending, StepOutcome, StepTry } from '../commands';
import { decideStep } from '../decide-step';
import { continueAsNew, hasRoomFor, projected, runTooLong } from '../decide-turn';
import type { InstanceEvent, InstanceEventData } from '../events';
import { liveRun, type InstanceState } from '../state';
import type { RemoteAction } from './history';
import { needsRemoteTurn } from './state';

/** Names one handing out of a turn. */
export interface TurnTry {
  readonly runId: string;
  readonly rewind?: number;
  readonly round: number;
  /** Of the unseen events that the worker was given. */
  readonly eventCount: number;
  readonly startedAtMs: number;
}

export interface RemoteTurn {
  readonly actions: readonly RemoteAction[];
  readonly customStatus?: Json;
  readonly ending?: Ending | { readonly kind: 'terminated' | 'canceled'; readonly output?: Json };
  readonly span?: InstanceEventData['TurnTaken']['span'];
}

export type RemoteCommand =
  | WorkClaimCommand
  | { type: 'recordRemoteTurn'; turnTry: TurnTry; claimId?: string; turn: RemoteTurn }
  | { type: 'recordActivity'; stepTry: StepTry; claimId?: string; outcome: StepOutcome }
  | { type: 'recordEntityLock'; holder: ActionLink; entityId: string };

export function decideRemote(
  state: InstanceState,
  command: RemoteCommand,
  context: DecisionContext,
): InstanceEvent[] {
  const { run, pending } = state;
  switch (command.type) {
    case 'claimWork':
    case 'releaseWork': {
      const { sequence } = command;
      const turn = needsRemoteTurn(run) ? run.remote : undefined;
      return decideClaim(
        sequence === undefined ? turn : run?.remote && pending.activeSteps.get(sequence),
        command,
      );
    }
    case 'recordRemoteTurn':
      return decideRemoteTurn(state, command, context);
    case 'recordActivity': {
      const { stepTry, outcome, claimId } = command;
      const events = decideStep(state, { type: 'recordStep', stepTry, outcome }, context);
      if (events.length > 0 && holdsClaim(pending.activeSteps.get(stepTry.sequence)?.claim, claimId))
        return events;
      throw staleWork();
    }
    case 'recordEntityLock': {
      const { holder, entityId } = command;
      const section = liveRun(state, holder.runId) && pending.get(holder.sequence);
      if (section?.kind !== 'section' || section.rewind !== holder.rewind || section.awaitedId !== entityId)
        return [];
      const isLast = section.unaskedIds.length === 0 || undefined;
      return [
        {
          type: 'EntityLockGranted',
          data: { sequence: holder.sequence, name: section.name, entityId, isLast },
        },
      ];
    }
  }
}

export function terminationWith(
  output: Json | undefined,
  isRecursive?: boolean,
): InstanceEventData['InstanceTerminated'] {
  const isText = typeof output === 'string' || output === undefined || output === null;
  return {
    reason: isText ? (output ?? undefined) : textOf(output),
    output,
    isRecursive: isRecursive || undefined,
  };
}

function decideRemoteTurn(
  state: InstanceState,
  { turnTry, claimId, turn }: Extract<RemoteCommand, { type: 'recordRemoteTurn' }>,
  context: DecisionContext,
): InstanceEvent[] {
  const run = liveRun(state, turnTry.runId);
  if (!needsRemoteTurn(run) || run.rewinds !== turnTry.rewind) throw staleWork();
  if (run.remote.round !== turnTry.round || !holdsClaim(run.remote.claim, claimId)) throw staleWork();
  const { actions, customStatus, ending, span } = turn;
  const events: InstanceEvent[] = [
    {
      type: 'TurnTaken',
      data: { startedAt: toInstant(turnTry.startedAtMs), eventCount: turnTry.eventCount, span },
    },
    ...actions.map((action) =>
      action.type === 'ChildScheduled'
        ? { ...action, data: { ...action.data, firstRewind: run.rewinds } }
        : action,
    ),
  ];
  if (textOf(customStatus) !== textOf(run.customStatus))
    events.push({ type: 'CustomStatusSet', data: { value: customStatus } });
  switch (ending?.kind) {
    case undefined:
      return hasRoomFor(state, run, events.length, context) ? events : [runTooLong(context)];
    case 'completed':
      return [...events, { type: 'InstanceCompleted', data: { output: ending.output } }];
    case 'failed':
      return [...events, { type: 'InstanceFailed', data: { error: ending.error } }];
    case 'terminated':
      return [...events, { type: 'InstanceTerminated', data: terminationWith(ending.output) }];
    case 'canceled':
      return [
        ...events,
        { type: 'InstanceCanceled', data: { reason: terminationWith(ending.output).reason } },
      ];
    case 'continued':
      return [...events, ...continueAsNew(projected(state, run, events), ending, context)];
  }
}
