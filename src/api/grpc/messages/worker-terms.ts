import type { RemoteWorker } from '../../../engine/workers/work';
import type { pb } from './protocol';

interface Filter {
  getName(): string;
  getVersionsList?(): string[];
}

/** What a worker takes, and how much. A limit of zero, or no filter at all, says nothing. */
export function termsIn(request: pb.GetWorkItemsRequest, itemsMax: number): Omit<RemoteWorker, 'send'> {
  const limits = {
    turn: request.getMaxconcurrentorchestrationworkitems(),
    activity: request.getMaxconcurrentactivityworkitems(),
    entity: request.getMaxconcurrententityworkitems(),
  };
  const given = request.getWorkitemfilters();
  const filters = {
    turn: versionsByName(given?.getOrchestrationsList()),
    activity: versionsByName(given?.getActivitiesList()),
    entity: versionsByName(given?.getEntitiesList()),
  };
  const takesAll = Object.values(filters).every(({ size }) => size === 0);
  return {
    capacityFor: (kind) => (limits[kind] > 0 ? Math.min(limits[kind], itemsMax) : itemsMax),
    accepts: ({ kind, name, version }) =>
      takesAll ||
      (filters[kind].get(name) ?? []).some(
        (versions) => versions.length === 0 || versions.includes(version.toLowerCase()),
      ),
  };
}

/** In lower case. A name may have several filters. */
function versionsByName(filters: readonly Filter[] = []): Map<string, string[][]> {
  const byName = new Map<string, string[][]>();
  for (const filter of filters) {
    const name = filter.getName().toLowerCase();
    const versions = (filter.getVersionsList?.() ?? []).map((version) => version.toLowerCase());
    byName.set(name, [...(byName.get(name) ?? []), versions]);
  }
  return byName;
}
