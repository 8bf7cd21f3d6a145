import type { Json } from '../../../domain/json';
import { invalidInput, quote, Refusal, type Fault } from '../../../domain/refusal';
import type { AddressGuard } from '../../../engine/outbound/address-guard';
import { guardFaults } from '../../../http/guard-faults';
import { readFields, type Reading } from '../../../http/input/read-fields';
import { describeMajor, majorKey } from '../names';
import { Catalog, type CatalogState, type Registration } from './catalog';
import { Uniques } from './configuration-faults';
import { requireClient } from './lookups';
import { GivenRegistration } from './shapes';

const SUBJECT = 'The registration';

export function readRegistration(client: string, given: Json, guard: AddressGuard): Reading<Registration> {
  const { value, warnings } = readFields(
    GivenRegistration,
    { subscriptions: given },
    {
      subject: SUBJECT,
      furtherFaults: ({ subscriptions = [] }) =>
        subscriptions.flatMap(({ Url }, index) => guardFaults(Url, guard, `subscriptions[${index}].Url`)),
    },
  );
  const subscriptions = value.subscriptions.map((each) => ({
    entity: each.EntityName,
    event: each.EventName,
    major: each.MajorVersion,
    url: each.Url,
    priority: each.Priority,
  }));
  return { value: { client, subscriptions }, warnings };
}

/** It replaces the client's whole list, or nothing. */
export function applyRegistration(before: CatalogState, given: Registration): CatalogState {
  const { name, dynamicRegistration } = requireClient(Catalog.of(before), given.client);
  if (!dynamicRegistration)
    throw new Refusal(
      'INVALID_INPUT',
      `The client ${quote(name)} may not register subscriptions. Give it dynamicRegistration in the configuration.`,
    );
  const majors = new Set(before.events.map(majorKey));
  const listed = new Uniques();
  const faults = given.subscriptions.flatMap((each, index): Fault[] => {
    const path = `subscriptions[${index}]`;
    return majors.has(majorKey(each))
      ? listed.add(describeMajor(each), path)
      : [{ path, message: `there is no event ${quote(describeMajor(each))}` }];
  });
  if (faults.length > 0) throw invalidInput(SUBJECT, faults);
  const others = before.registrations.filter(({ client }) => client !== name);
  return { ...before, registrations: [...others, { ...given, client: name }] };
}
