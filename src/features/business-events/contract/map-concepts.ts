import { isJsonObject, type Json, type JsonObject } from '../../../domain/json';
import type { ValueType } from './contract';

type Replace = (value: string, concept: string) => string;

/** A copy of a payload that keeps its contract, with the value of each concept attribute replaced. Nulls stay. */
export function mapConcepts(contract: ValueType, payload: JsonObject, replace: Replace): JsonObject {
  return mapValue(contract, payload, replace) as JsonObject;
}

function mapValue(type: ValueType | undefined, value: Json, replace: Replace): Json {
  if (type?.kind === 'concept' && typeof value !== 'object') return replace(String(value), type.name);
  if (type?.kind === 'list' && Array.isArray(value))
    return value.map((item) => mapValue(type.item, item, replace));
  if (type?.kind !== 'object' || !isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, mapValue(type.attributes.get(name), item, replace)]),
  );
}
