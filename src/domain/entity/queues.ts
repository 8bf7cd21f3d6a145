// Which of an entity's operations may run. While it is locked, its holder's calls pass the others.
import type { ActionLink } from '../messages/message';
import { Queue } from '../queue';
import type { EntityState, QueuedOperation } from './state';

const NONE = new Queue<QueuedOperation>();

export function activeQueue({ admitted, lock, queue }: EntityState): Queue<QueuedOperation> {
  return admitted.size > 0 ? admitted : lock ? NONE : queue;
}

/** From the head, and up to any request for the lock. */
export function runnableOperations(state: EntityState, countMax: number): QueuedOperation[] {
  const operations: QueuedOperation[] = [];
  for (const operation of activeQueue(state))
    if (operation.isLock || operations.push(operation) === countMax) break;
  return operations;
}

export function isOfHolder({ lock }: EntityState, caller: ActionLink | undefined): boolean {
  return lock !== undefined && lock.instanceId === caller?.instanceId && lock.runId === caller.runId;
}
