// A value in transit says whose it is: `(concept!~client!value)`, or `(concept!context!value)`.
import { formatEntityId, keyFault } from '../../../domain/entity/entity-id';
import type { Catalog } from '../catalog/catalog';
import { ANY_CONCEPT } from '../catalog/shapes';
import { nameFault, VALUE_ENTITY } from '../names';

const PRIVATE_MARK = '~';
const WRAPPED = /^\(([^!]+)!(~?)([^!]+)!(.*)\)$/s;
const ASSOCIATED_CHARACTERS_MAX = 256;

export interface ConceptValue {
  readonly concept: string;
  readonly context: string;
  readonly value: string;
}

export function privateContextOf(client: string): string {
  return PRIVATE_MARK + client;
}

/** The client that a private context belongs to. */
export function ownerOf(context: string): string | undefined {
  return context.startsWith(PRIVATE_MARK) ? context.slice(PRIVATE_MARK.length) : undefined;
}

export function wrap({ concept, context, value }: ConceptValue): string {
  return `(${concept}!${context}!${value})`;
}

export function parseWrapped(text: string): ConceptValue | undefined {
  const [, concept = '', mark = '', name = '', value = ''] = WRAPPED.exec(text) ?? [];
  return nameFault(concept) || nameFault(name) ? undefined : { concept, context: mark + name, value };
}

/** In lower case, as associations hold it. */
export function contextOf(client: string, concept: string, catalog: Catalog): string {
  const shared = new Map(Object.entries(catalog.client(client)?.contexts ?? {}));
  return (
    shared.get(concept.toLowerCase()) ?? shared.get(ANY_CONCEPT) ?? privateContextOf(client).toLowerCase()
  );
}

/** As associations hold it: a client's name gives way to the context that the client uses. */
export function resolve({ concept, context, value }: ConceptValue, catalog: Catalog): ConceptValue {
  const client = ownerOf(context);
  return {
    concept: concept.toLowerCase(),
    context: client === undefined ? context.toLowerCase() : contextOf(client, concept, catalog),
    value,
  };
}

/** Why no association can hold it, if there is a reason. */
export function associatedValueFault(value: string): string | undefined {
  return value === '' ? 'must not be empty' : keyFault(value, ASSOCIATED_CHARACTERS_MAX);
}

export function entityKeyOf({ concept, context, value }: ConceptValue): string {
  return `${concept}!${context}!${value}`;
}

export function entityIdOf(value: ConceptValue): string {
  return formatEntityId({ name: VALUE_ENTITY, key: entityKeyOf(value) });
}
