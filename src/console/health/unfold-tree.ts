import type { CheckedService, HealthCheck } from '../api/health-shapes';

export interface TreeItem {
  readonly service: CheckedService;
  /** Set where a service is only mentioned: it is among its own dependents, or is drawn under another. */
  readonly repeat?: 'cycle' | 'duplicate';
  readonly children: readonly TreeItem[];
}

/** Each service is drawn in full once, as near to a root as it occurs. */
export function unfoldTree({ roots, services }: HealthCheck): TreeItem[] {
  const byUrl = new Map(services.map((service) => [service.url, service]));
  const parentByUrl = new Map<string, string | undefined>(roots.map((url) => [url, undefined]));
  // A Map's iterator takes in what is added on the way, which makes this a breadth-first walk.
  for (const url of parentByUrl.keys())
    for (const dependency of byUrl.get(url)?.dependencies ?? [])
      if (!parentByUrl.has(dependency)) parentByUrl.set(dependency, url);

  const unfold = (urls: readonly string[], ancestors: readonly string[]): TreeItem[] =>
    urls.flatMap((url): TreeItem[] => {
      const service = byUrl.get(url);
      if (!service) return [];
      if (ancestors.includes(url)) return [{ service, repeat: 'cycle', children: [] }];
      if (parentByUrl.get(url) !== ancestors.at(-1)) return [{ service, repeat: 'duplicate', children: [] }];
      return [{ service, children: unfold(service.dependencies, [...ancestors, url]) }];
    });
  return unfold(roots, []);
}
