// How the events of a remote run fold, beyond what any run's do.
import type { Stamped } from '../../decider';
import { messageId, type ActionLink } from '../../messages/message';
import { claimAfter, type WorkClaim } from '../../work-claim';
import { eventGroup } from '../event-groups';
import type { InstanceEvent } from '../events';
import { instanceIdFault } from '../instance-id';
import { unwrapKept } from '../kept-history';
import { linkTo } from '../messages';
import { isStep, type PendingSection } from '../pending-actions';
import { canRunCode, type InstanceState, type Run } from '../state';

export interface RemoteRun {
  /** Of the events that wait for a turn. */
  unseenCount: number;
  /** Raised by each turn, and by all that makes a turn under way void. */
  round: number;
  /** Of the next turn. */
  claim?: WorkClaim;
}

const isAlwaysNews = eventGroup(
  'InstanceStarted',
  'InstanceContinuedAsNew',
  'InstanceRewound',
  'ActionsSetAside',
  'StepCompleted',
  'StepFailed',
  'TimerFired',
  'EventRaised',
  'EventCarriedOver',
  'ChildCompleted',
  'ChildFailed',
  'EntityCallCompleted',
  'EntityCallFailed',
  'InstanceSuspended',
  'InstanceResumed',
);

/** Whether a worker must be shown it. */
export function isNews(event: InstanceEvent): boolean {
  return isAlwaysNews(event) || (event.type === 'EntityLockGranted' && event.data.isLast === true);
}

export function needsRemoteTurn(run: Run | undefined): run is Run & { remote: RemoteRun } {
  return canRunCode(run) && (run.remote?.unseenCount ?? 0) > 0;
}

export function countNews(remote: RemoteRun, stored: Stamped<InstanceEvent>): void {
  const event = unwrapKept(stored);
  if (isNews(event)) remote.unseenCount += 1;
  if (event.type === 'TurnTaken') remote.unseenCount -= event.data.eventCount;
  if (event.type !== 'TurnTaken' && event.type !== 'InstanceSuspended' && event.type !== 'InstanceHalted')
    return;
  remote.round += 1;
  remote.claim = undefined;
}

export function evolveRemote(state: InstanceState, run: Run, event: Stamped<InstanceEvent>): void {
  const { pending, outbox } = state;
  const linkOf = (sequence: number): ActionLink => linkTo(state, run, sequence, { rewind: run.rewinds });
  switch (event.type) {
    case 'TurnTaken':
      run.hasTakenTurn = true;
      return;
    case 'WorkClaimed':
    case 'WorkReleased': {
      const { sequence } = event.data;
      const step = sequence === undefined ? undefined : pending.get(sequence);
      if (sequence !== undefined && isStep(step))
        pending.set(sequence, { ...step, claim: claimAfter(event) });
      else if (run.remote) run.remote.claim = claimAfter(event);
      return;
    }
    case 'EventSent':
    case 'TerminationSent': {
      const { sequence, instanceId: to } = event.data;
      // No such instance can be there, and the engine's own are not to be reached.
      if (instanceIdFault(to, Infinity)) return;
      const id = messageId(linkOf(sequence), 'send');
      return outbox.add(
        event.type === 'EventSent'
          ? { id, to, kind: 'raise', name: event.data.name, payload: event.data.payload }
          : { id, to, kind: 'terminate', output: event.data.output, isRecursive: event.data.isRecursive },
      );
    }
    case 'EntityLocksRequested': {
      const { sequence, name, entityIds } = event.data;
      return askNext(state, run, sequence, {
        kind: 'section',
        name,
        askedIds: [],
        unaskedIds: entityIds,
        rewind: run.rewinds,
      });
    }
    case 'EntityLockGranted': {
      const section = pending.get(event.data.sequence);
      return section?.kind === 'section' ? askNext(state, run, event.data.sequence, section) : undefined;
    }
    case 'EntityLockReleased':
      return releaseEntities(state, run, event.data);
    default:
  }
}

/** With `only`, one entity of one section. Otherwise all that the run has locked or waits for. */
export function releaseEntities(
  state: InstanceState,
  run: Run,
  only?: { name: string; entityId: string },
): void {
  for (const [sequence, section] of state.pending.toJSON()) {
    if (section.kind !== 'section' || (only && only.name !== section.name)) continue;
    const holder = linkTo(state, run, sequence, section);
    const askedIds = section.askedIds.filter((id) => only !== undefined && id !== only.entityId);
    for (const to of section.askedIds.filter((id) => !askedIds.includes(id)))
      state.outbox.add({ id: messageId(holder, `unlock${to}`), to, kind: 'unlockEntity', holder });
    if (askedIds.length > 0) state.pending.set(sequence, { ...section, askedIds });
    else state.pending.delete(sequence);
  }
}

function askNext(state: InstanceState, run: Run, sequence: number, section: PendingSection): void {
  const [to, ...unaskedIds] = section.unaskedIds;
  const askedIds = to === undefined ? section.askedIds : [...section.askedIds, to];
  state.pending.set(sequence, { ...section, askedIds, unaskedIds, awaitedId: to });
  const holder = linkTo(state, run, sequence, section);
  if (to !== undefined)
    state.outbox.add({ id: messageId(holder, `lock${to}`), to, kind: 'lockEntity', holder });
}
