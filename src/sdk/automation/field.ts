import { quote, type Fault } from '../../domain/refusal';
import { copyData } from './plain-data';

// Registered, so that a field made by another copy of this package is recognised.
const FIELD = Symbol.for('perdure.field');

export interface Field<Value = unknown> {
  /** What it reads as while it is not set. */
  readonly initial: Value;
}

/** Fields by name. */
export type Fields = Readonly<Record<string, Field>>;

/** The context that a node gets for these fields. */
export type FieldValues<Declared extends Fields> = {
  -readonly [Name in keyof Declared]: Declared[Name]['initial'];
};

export type Values = Record<string, unknown>;

/** A field that reads as `undefined` until it is set. */
export function field<Value>(): Field<Value | undefined>;
/** A field that reads as `initial` until it is set. */
export function field<Value>(initial: Value): Field<Value>;
export function field(initial?: unknown): Field {
  return Object.freeze({ [FIELD]: true, initial });
}

export function fieldFaults(fields: unknown): Fault[] {
  if (typeof fields !== 'object' || fields === null || Array.isArray(fields))
    return [{ path: 'fields', message: 'must be an object such as { total: field(0) }' }];
  return Object.entries(fields).flatMap(([name, declared]) => {
    const path = `field ${quote(name)}`;
    if (name.trim() === '' || name === '__proto__') return [{ path, message: 'needs another name' }];
    return FIELD in Object(declared) ? [] : [{ path, message: 'must be made by field()' }];
  });
}

export function unknownFieldFaults(fields: Fields, names: readonly string[]): Fault[] {
  return names
    .filter((name) => !Object.hasOwn(fields, name))
    .map((name) => ({ path: quote(name), message: `is not a field (${describeFields(fields)})` }));
}

function describeFields(fields: Fields): string {
  const names = Object.keys(fields);
  return names.length > 0 ? `there are ${names.map(quote).join(', ')}` : 'there are none';
}

/** A copy of every field's value, which its holder may change freely. */
export function valuesOf(fields: Fields, stored: ReadonlyMap<string, unknown>): Values {
  return Object.fromEntries(
    Object.entries(fields).map(([name, { initial }]) => {
      const value = stored.get(name);
      return [name, copyData(value === undefined ? initial : value)];
    }),
  );
}
