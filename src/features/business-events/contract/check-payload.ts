import { isJsonObject, type Json, type JsonObject } from '../../../domain/json';
import { quote, type Fault } from '../../../domain/refusal';
import { describeValue } from '../../../http/input/field-kinds';
import { pathTo, type ValueType } from './contract';
import { CONCEPT, SCALARS } from './scalars';

/** A list of empty objects could otherwise have millions. */
const FAULTS_MAX = 1000;

interface Attribute {
  readonly name: string;
  readonly type: ValueType;
  readonly order: number;
}

const indexes = new WeakMap<object, { required: Attribute[]; optional: Map<string, Attribute> }>();

/** Attributes that the contract does not name are no fault. */
export function payloadFaults(contract: ValueType, payload: Json | undefined): Fault[] {
  if (!isJsonObject(payload)) {
    const given = payload === undefined ? 'empty' : describeValue(payload);
    return [{ path: '', message: `It must be a JSON object, not ${given}` }];
  }
  const faults: Fault[] = [];
  for (const fault of faultsIn(contract, payload, '')) {
    if (faults.length === FAULTS_MAX) return [...faults, { path: '', message: 'There are more faults' }];
    faults.push(fault);
  }
  return faults;
}

function* faultsIn(type: ValueType, value: Json, path: string): Iterable<Fault, void> {
  const mustBe = (expected: string): Fault => ({
    path,
    message: `must be ${expected}, not ${describeValue(value)}`,
  });
  if (value === null && type.isOptional) return;
  if (type.kind === 'object') {
    if (isJsonObject(value)) yield* attributeFaults(type.attributes, value, path);
    else yield mustBe('an object');
  } else if (type.kind === 'list') {
    if (!Array.isArray(value)) yield mustBe('a list');
    else for (const [index, item] of value.entries()) yield* faultsIn(type.item, item, `${path}[${index}]`);
  } else {
    const scalar = type.kind === 'concept' ? CONCEPT : SCALARS[type.name];
    if (!scalar.accepts(value)) yield mustBe(scalar.expected);
  }
}

function* attributeFaults(
  attributes: ReadonlyMap<string, ValueType>,
  given: JsonObject,
  path: string,
): Iterable<Fault, void> {
  let keysInLowerCase: Map<string, string> | undefined;
  for (const { name, type } of attributesToCheck(attributes, given)) {
    if (Object.hasOwn(given, name)) yield* faultsIn(type, given[name] ?? null, pathTo(path, name));
    else if (!type.isOptional) {
      keysInLowerCase ??= new Map(Object.keys(given).map((key) => [key.toLowerCase(), key]));
      const alike = keysInLowerCase.get(name.toLowerCase());
      const hint = alike === undefined ? '' : `, and ${quote(alike)} differs in letter case`;
      yield { path: pathTo(path, name), message: `is required${hint}` };
    }
  }
}

/** The required ones and those given, in the contract's order. Visiting every optional one, for each item of a list, is quadratic. */
function attributesToCheck(attributes: ReadonlyMap<string, ValueType>, given: JsonObject): Attribute[] {
  let index = indexes.get(attributes);
  if (!index) {
    const all = Array.from(attributes, ([name, type], order) => ({ name, type, order }));
    const optional = new Map(all.filter(({ type }) => type.isOptional).map((each) => [each.name, each]));
    indexes.set(attributes, (index = { required: all.filter(({ type }) => !type.isOptional), optional }));
  }
  const { required, optional } = index;
  const present = optional.size === 0 ? [] : Object.keys(given).flatMap((name) => optional.get(name) ?? []);
  return present.length === 0 ? required : [...required, ...present].sort((a, b) => a.order - b.order);
}
