import { placeOf } from '../ledger';
import type { World } from '../world';

const CHECK = 'each operation takes effect once';

/** Every entity counts its operations, so a result tells how many took effect before it. */
export function checkOperations(world: World): void {
  const { entries } = world.disk.ledger;
  const counts = new Map<string, number>();
  /** By operation. A child that starts over after a purge keeps its keys, and so sends the same ones again. */
  const sentCounts = new Map<string, number>();
  const doneCounts = new Map<string, number>();
  const increment = (map: Map<string, number>, key: string) => map.set(key, (map.get(key) ?? 0) + 1).get(key);
  for (const entry of entries) {
    const { type, data, stream, runId } = entry;
    if (type === 'EntityCalled' || type === 'EntitySignaled')
      increment(sentCounts, `${runId}:${data.sequence}`);
    else if (type === 'ActionCanceled' && data.isUnsent) sentCounts.delete(`${runId}:${data.sequence}`);
    else if (type === 'OperationQueued' && !data.senderId) increment(sentCounts, data.operationId);
    else if (type === 'OperationCompleted' || type === 'OperationFailed')
      increment(doneCounts, data.operationId.replace(/(\.\d+)?:call$/, ''));
    if (type === 'OperationCompleted' && data.result !== increment(counts, stream))
      world.violate(CHECK, `${placeOf(entry)} counted ${data.result}, not ${counts.get(stream)}`);
  }
  for (const key of new Set([...sentCounts.keys(), ...doneCounts.keys()])) {
    const [sentCount = 0, doneCount = 0] = [sentCounts.get(key), doneCounts.get(key)];
    if (doneCount === 0 || doneCount > sentCount)
      world.violate(CHECK, `the operation ${key} was sent ${sentCount} times, and ran ${doneCount} times`);
  }
}
