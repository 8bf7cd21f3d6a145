import { formatEntityId } from '../../domain/entity/entity-id';

export const CATALOG_ENTITY = { name: 'perdure.eventCatalog', key: 'all' };
export const CATALOG_ID = formatEntityId(CATALOG_ENTITY);
export const VALUE_ENTITY = 'perdure.conceptValue';
export const DELIVERY_WORKFLOW = 'perdure.eventDelivery';
export const ASSOCIATION_WORKFLOW = 'perdure.association';

const NAME_CHARACTERS_MAX = 100;

/** For clients, entities, events, concepts and contexts, which stand in paths, ids, titles and wrapped values. */
export function nameFault(name: string): string | undefined {
  if (name.length > NAME_CHARACTERS_MAX) return `must be at most ${NAME_CHARACTERS_MAX} characters`;
  return /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]*$/u.test(name)
    ? undefined
    : 'must begin with a letter or digit, and have only those, spaces and . _ -';
}

/** Names ignore letter case. */
export function isSameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

export interface EventName {
  readonly entity: string;
  readonly event: string;
}

export interface Version extends EventName {
  readonly major: number;
  readonly minor: number;
}

export function describeMajor({ entity, event, major }: Omit<Version, 'minor'>): string {
  return `${entity}/${event} ${major}`;
}

export function describeVersion(version: Version): string {
  return `${describeMajor(version)}.${version.minor}`;
}

export function majorKey(version: Omit<Version, 'minor'>): string {
  return describeMajor(version).toLowerCase();
}

export function versionKey(version: Version): string {
  return describeVersion(version).toLowerCase();
}
