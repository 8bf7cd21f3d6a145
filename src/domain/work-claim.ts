// On a shared store, a node claims a piece of remote work before it hands that to one of its workers.
import type { FactOf } from './decider';
import { Refusal } from './refusal';

export interface WorkClaim {
  node: number;
  claimId: string;
}

export interface WorkClaimEventData {
  /** A worker of this node has the activity `sequence` or, with none, the next turn or batch of operations. */
  WorkClaimed: WorkClaim & { sequence?: number };
  /** That worker has given it back or is lost, and any node may claim it. */
  WorkReleased: { sequence?: number };
}

export type WorkClaimEvent = FactOf<WorkClaimEventData>;

export type WorkClaimCommand = { sequence?: number } & (
  | { type: 'claimWork'; claim?: WorkClaim; isHeld: (claim: WorkClaim) => boolean }
  | { type: 'releaseWork'; claimId: string }
);

/** `work` is absent if there is none to do. A node that is alone on its store brings no claim, and writes nothing. */
export function decideClaim(
  work: { claim?: WorkClaim } | undefined,
  command: WorkClaimCommand,
): WorkClaimEvent[] {
  const { sequence } = command;
  if (command.type === 'releaseWork')
    return work?.claim?.claimId === command.claimId ? [{ type: 'WorkReleased', data: { sequence } }] : [];
  if (!work || (work.claim && command.isHeld(work.claim))) throw staleWork();
  return command.claim ? [{ type: 'WorkClaimed', data: { ...command.claim, sequence } }] : [];
}

export function claimAfter({ type, data }: WorkClaimEvent): WorkClaim | undefined {
  return type === 'WorkClaimed' ? { node: data.node, claimId: data.claimId } : undefined;
}

/** `claimId` is absent on a store that is not shared. */
export function holdsClaim(claim: WorkClaim | undefined, claimId: string | undefined): boolean {
  return claimId === undefined || claim?.claimId === claimId;
}

export function staleWork(): Refusal {
  return new Refusal(
    'ACTION_CLOSED',
    'This work item is no longer wanted: it is done, its lease has ended, or its instance was stopped.',
  );
}
