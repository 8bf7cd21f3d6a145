// Look-ups that say what there is, when what was asked for is not there.
import { quote, Refusal } from '../../../domain/refusal';
import { describeVersion, isSameName, type Version } from '../names';
import type { Catalog, Client, EventVersion } from './catalog';

const LISTED_MAX = 20;

export function listNames(names: readonly string[]): string {
  const restCount = names.length - LISTED_MAX;
  return (names.slice(0, LISTED_MAX).join(', ') || 'none') + (restCount > 0 ? ` and ${restCount} more` : '');
}

export function requireClient(catalog: Catalog, name: string): Client {
  const client = catalog.client(name);
  if (client) return client;
  const known = listNames(catalog.state.clients.map((each) => each.name));
  throw new Refusal('NOT_FOUND', `There is no client ${quote(name)}. The clients are: ${known}.`);
}

export function requireVersion(catalog: Catalog, wanted: Version): EventVersion {
  const version = catalog.version(wanted);
  if (version) return version;
  const { events } = catalog.state;
  const ofEntity = events.filter(({ entity }) => isSameName(entity, wanted.entity));
  const known = listNames((ofEntity.length > 0 ? ofEntity : events).map(describeVersion));
  throw new Refusal('NOT_FOUND', `There is no event ${quote(describeVersion(wanted))}. There are: ${known}.`);
}
