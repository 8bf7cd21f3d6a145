import { invalidInput, type Fault } from '../../../domain/refusal';
import { uuidFrom } from '../../../domain/uuid';
import { describeVersion, isSameName, versionKey } from '../names';
import { Catalog, toPublicationId, type CatalogState, type EventVersion } from './catalog';
import { Uniques } from './configuration-faults';
import { CONFIGURATION_SUBJECT } from './read-configuration';
import type { GivenConfiguration, GivenEvent } from './shapes';
import { successionFaults } from './successions';

/** The document replaces the configuration. Publication ids outlast it, and so do the registrations of clients that stay flagged. */
export function applyConfiguration(before: CatalogState, given: GivenConfiguration): CatalogState {
  const clients = given.clients.map(({ name, dynamicRegistration = false, ...settings }) => ({
    name,
    dynamicRegistration,
    ...settings,
  }));
  const next = Catalog.of({ clients, events: [], registrations: [] });
  const events = given.events.map((event) => settle(event, next, Catalog.of(before).version(event)));
  const faults = [...successionFaults(events, before.events), ...takenIdFaults(events)];
  if (faults.length > 0) throw invalidInput(CONFIGURATION_SUBJECT, faults);
  const registrations = before.registrations.flatMap((registration) => {
    const client = next.client(registration.client);
    return client?.dynamicRegistration ? [{ ...registration, client: client.name }] : [];
  });
  return { clients, events, registrations };
}

/** Gives each client its own spelling, and each publisher an id. */
function settle(given: GivenEvent, clients: Catalog, former: EventVersion | undefined): EventVersion {
  const { entity, event, major, minor, contract, publishers = [], subscriptions = [] } = given;
  const spelt = (name: string): string => clients.client(name)?.name ?? name;
  // The same in every environment.
  const idOf = (client: string): string =>
    former?.publishers.find((other) => isSameName(other.client, client))?.publicationId ??
    uuidFrom(`${versionKey(given)} ${client.toLowerCase()}`);
  return {
    entity,
    event,
    major,
    minor,
    contract,
    publishers: publishers.map(({ client, publicationId }) => ({
      client: spelt(client),
      publicationId: publicationId === undefined ? idOf(client) : toPublicationId(publicationId),
    })),
    subscriptions: subscriptions.map((each) => ({ ...each, client: spelt(each.client) })),
  };
}

/** The document may give one publisher an id that another keeps. */
function takenIdFaults(events: readonly EventVersion[]): Fault[] {
  const ids = new Uniques();
  return events.flatMap((event) =>
    event.publishers.flatMap(({ client, publicationId }) =>
      ids.add(publicationId, `the publisher ${client} of ${describeVersion(event)}`),
    ),
  );
}
