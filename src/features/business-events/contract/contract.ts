// A contract as people write it, and as the checks walk it.
import { isJsonObject, type Json, type JsonObject } from '../../../domain/json';
import { quote } from '../../../domain/refusal';
import { describeValue, type ReportFault } from '../../../http/input/field-kinds';
import { nameFault } from '../names';
import { isScalarName, type ScalarName } from './scalars';

/** What a delivery adds to a payload. */
export const METADATA = 'MetaData';

export type ValueType = { readonly isOptional: boolean } & (
  | { readonly kind: 'scalar'; readonly name: ScalarName }
  | { readonly kind: 'concept'; readonly name: string }
  | { readonly kind: 'object'; readonly attributes: ReadonlyMap<string, ValueType> }
  | { readonly kind: 'list'; readonly item: ValueType }
);

/** A name is repeated in the path of each fault beneath it. */
const NAME_CHARACTERS_MAX = 256;
const OPTIONAL_MARK = /\|\s*null\s*$/i;
const parsedContracts = new WeakMap<JsonObject, ValueType>();

/** For a contract that has been checked. */
export function typeOf(contract: JsonObject): ValueType {
  const known = parsedContracts.get(contract) ?? parseContract(contract, () => undefined);
  parsedContracts.set(contract, known);
  return known;
}

/** What is faulty is reported, and left out. */
export function parseContract(contract: JsonObject, fault: ReportFault): ValueType {
  const type = parseObject(contract, '', fault);
  if (type.attributes.has(METADATA)) fault('is added to each delivery, and cannot be an attribute', METADATA);
  return type;
}

export function pathTo(parentPath: string, name: string): string {
  return parentPath ? `${parentPath}.${name}` : name;
}

/** Each attribute that holds a concept, by path. */
export function* conceptsIn(type: ValueType, path = ''): Iterable<{ path: string; name: string }> {
  if (type.kind === 'concept') yield { path, name: type.name };
  else if (type.kind === 'list') yield* conceptsIn(type.item, `${path}[]`);
  else if (type.kind === 'object')
    for (const [name, attribute] of type.attributes) yield* conceptsIn(attribute, pathTo(path, name));
}

function parseObject(given: JsonObject, path: string, fault: ReportFault): ValueType & { kind: 'object' } {
  const attributes = new Map<string, ValueType>();
  for (const [key, value] of Object.entries(given)) {
    // An object or a list has no text to append the mark to, so its name takes it.
    const [name, isMarked] = withoutMark(key);
    if (name.length > NAME_CHARACTERS_MAX) {
      fault(
        `has an attribute whose name is longer than ${NAME_CHARACTERS_MAX} characters`,
        path || undefined,
      );
      continue;
    }
    const type = parseType(value, pathTo(path, name), fault);
    if (name === '') fault('has an attribute with no name', path || undefined);
    else if (attributes.has(name)) fault('is given twice', pathTo(path, name));
    else if (type) attributes.set(name, { ...type, isOptional: type.isOptional || isMarked });
  }
  return { kind: 'object', attributes, isOptional: false };
}

function parseType(given: Json, path: string, fault: ReportFault): ValueType | undefined {
  if (isJsonObject(given)) return parseObject(given, path, fault);
  if (Array.isArray(given)) {
    if (given.length !== 1) return fault('must hold exactly one item, which describes them all', path);
    const item = parseType(given[0] ?? null, `${path}[]`, fault);
    return item && { kind: 'list', item, isOptional: false };
  }
  if (typeof given !== 'string')
    return fault(`must be a type such as "string", an object or a list, not ${describeValue(given)}`, path);
  const [text, isOptional] = withoutMark(given);
  const name = text.trim().toLowerCase();
  if (isScalarName(name)) return { kind: 'scalar', name, isOptional };
  if (nameFault(name) === undefined && !name.includes(' ') && name !== 'null')
    return { kind: 'concept', name: text.trim(), isOptional };
  return fault(`must be a type or a concept's name, with or without " | null", not ${quote(given)}`, path);
}

function withoutMark(text: string): [text: string, isMarked: boolean] {
  const index = text.lastIndexOf('|');
  const isMarked = index >= 0 && OPTIONAL_MARK.test(text.slice(index));
  return [isMarked ? text.slice(0, index).trim() : text, isMarked];
}
