import { isDeepStrictEqual } from 'node:util';
import { quote } from '../../../domain/refusal';
import { breaksOf } from '../contract/breaks';
import { typeOf } from '../contract/contract';
import { describeVersion, isSameName } from '../names';
import { Catalog, type CatalogState } from './catalog';

/** What is allowed, but may not do what was meant. `served` has the workflows that there are. */
export function* transitionWarnings(
  before: CatalogState,
  after: CatalogState,
  served: readonly { name: string }[],
): Iterable<string> {
  const former = Catalog.of(before);
  const registered = new Set(after.registrations.map(({ client }) => client));
  for (const version of after.events) {
    const { contract = {} } = former.version(version) ?? {};
    const paths = Array.from(breaksOf(typeOf(contract), typeOf(version.contract), ''), ({ path }) => path);
    if (paths.length > 0)
      yield `The contract of ${describeVersion(version)} no longer keeps its word on ${paths.join(', ')}.`;
    for (const { client, workflow } of version.subscriptions) {
      if (registered.has(client))
        yield `${quote(client)} has registered its own list, so its subscription to ${describeVersion(version)} has no effect.`;
      if (workflow !== undefined && !served.some(({ name }) => isSameName(name, workflow)))
        yield `No node serves the workflow ${quote(workflow)}, which ${describeVersion(version)} is to start. If a node has a gRPC port, it is left to remote workers.`;
    }
  }
  for (const { name, contexts = {} } of after.clients) {
    const earlier = former.client(name);
    if (earlier && !isDeepStrictEqual({ ...earlier.contexts }, { ...contexts }))
      yield `The contexts of ${quote(name)} change, and its associated values stay in the old ones.`;
  }
}
