// What applying a configuration does, in terms that a person can check.
import { isDeepStrictEqual } from 'node:util';
import { copyJson, type Json } from '../../../domain/json';
import { maskSecrets } from '../../../domain/masking';
import { describeVersion } from '../names';
import type { CatalogState } from './catalog';

interface Change {
  readonly action: 'add' | 'change' | 'remove';
  /** Such as `subscription of erp to Person/Created 1.0`. */
  readonly subject: string;
  readonly before?: Json;
  readonly after?: Json;
}

export function changesBetween(before: CatalogState, after: CatalogState): Change[] {
  const [former, next] = [partsOf(before), partsOf(after)];
  const changes: Change[] = [];
  for (const [subject, value] of next) {
    if (!former.has(subject)) changes.push({ action: 'add', subject, after: value });
    else if (!isDeepStrictEqual(former.get(subject), value))
      changes.push({ action: 'change', subject, before: former.get(subject), after: value });
  }
  for (const [subject, value] of former)
    if (!next.has(subject)) changes.push({ action: 'remove', subject, before: value });
  // A contract holds no secret, whatever its attributes are called.
  return changes.map((change) => (change.subject.startsWith('event ') ? change : maskSecrets(change)));
}

function partsOf({ clients, events, registrations }: CatalogState): Map<string, Json> {
  const parts = new Map<string, Json>();
  const add = (subject: string, value: object): unknown => parts.set(subject, copyJson(value as Json));
  for (const { name, ...settings } of clients) add(`client ${name}`, settings);
  for (const { contract, publishers, subscriptions, ...version } of events) {
    const event = describeVersion(version);
    add(`event ${event}`, contract);
    for (const { client, ...rest } of publishers) add(`publisher ${client} of ${event}`, rest);
    for (const { client, ...rest } of subscriptions) add(`subscription of ${client} to ${event}`, rest);
  }
  for (const { client, subscriptions } of registrations) add(`registration of ${client}`, subscriptions);
  return parts;
}
