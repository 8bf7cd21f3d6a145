import { invalidInput, quote } from '../../domain/refusal';
import type { EventSink } from './events';
import {
  fieldFaults,
  unknownFieldFaults,
  valuesOf,
  type Fields,
  type FieldValues,
  type Values,
} from './field';
import { copyData, isSameData } from './plain-data';

/** Where a context keeps its values. Each method may return a promise. A `Map` is one. */
export interface Vault {
  /** `undefined` if the field is not set. */
  get(name: string): unknown;
  set(name: string, value: unknown): unknown;
  delete(name: string): unknown;
}

/** Typed fields, kept in a vault. */
export interface FlowContext<Context> {
  /** The field's value, or its initial one if it is not set. */
  get<Name extends keyof Context>(name: Name): Promise<Context[Name]>;
  /** The field's value, or `undefined` if it is not set. */
  tryGet<Name extends keyof Context>(name: Name): Promise<Context[Name] | undefined>;
  has(name: keyof Context): Promise<boolean>;
  /** How many fields are set. */
  count(): Promise<number>;
  values(): Promise<Context>;
  /** Overwrites these fields. `undefined` unsets one. */
  set(values: Partial<Context>): Promise<void>;
}

export interface ContextOptions {
  /** Default: a new `Map`. */
  readonly vault?: Vault;
  readonly events?: EventSink;
}

/** A context on its own, outside any flow. */
export function flowContext<Declared extends Fields>(
  fields: Declared,
  options: ContextOptions = {},
): FlowContext<FieldValues<Declared>> {
  const faults = fieldFaults(fields);
  if (faults.length > 0) throw invalidInput('The context', faults);
  return new VaultContext(fields, options, 'context') as FlowContext<FieldValues<Declared>>;
}

export class VaultContext implements FlowContext<Values> {
  private readonly vault: Vault;
  private readonly events?: EventSink;

  constructor(
    private readonly fields: Fields,
    { vault = new Map(), events }: ContextOptions,
    private readonly caller: string,
  ) {
    const missing = (['get', 'set', 'delete'] as const).filter((name) => typeof vault?.[name] !== 'function');
    if (missing.length > 0) throw new TypeError(`The vault lacks ${missing.map(quote).join(', ')}.`);
    this.vault = vault;
    this.events = events;
  }

  async get(name: string): Promise<unknown> {
    return this.orInitial(name, await this.tryGet(name));
  }

  async tryGet(name: string): Promise<unknown> {
    this.assertFields([name]);
    return copyData(await this.vault.get(name));
  }

  async has(name: string): Promise<boolean> {
    return (await this.tryGet(name)) !== undefined;
  }

  async count(): Promise<number> {
    return [...(await this.stored()).values()].filter((value) => value !== undefined).length;
  }

  async values(): Promise<Values> {
    return valuesOf(this.fields, await this.stored());
  }

  async set(values: Values): Promise<void> {
    if (typeof values !== 'object' || values === null)
      throw new TypeError('set() takes an object of values by field, such as { total: 5 }.');
    this.assertFields(Object.keys(values));
    for (const [field, given] of Object.entries(copyData(values))) {
      // Only an event needs it, and a read may be a call to another machine.
      const previous = this.events && (await this.get(field));
      await (given === undefined ? this.vault.delete(field) : this.vault.set(field, given));
      if (!this.events) continue;
      const value = this.orInitial(field, copyData(given));
      if (isSameData(previous, value)) continue;
      this.events.publish({ name: 'FieldChanged', field, type: typeOf(value), value, previous }, this.caller);
    }
  }

  private async stored(): Promise<Map<string, unknown>> {
    const names = Object.keys(this.fields);
    return new Map(await Promise.all(names.map(async (name) => [name, await this.vault.get(name)] as const)));
  }

  private orInitial(name: string, value: unknown): unknown {
    return value === undefined ? copyData(this.fields[name]?.initial) : value;
  }

  private assertFields(names: readonly string[]): void {
    const faults = unknownFieldFaults(this.fields, names.map(String));
    if (faults.length > 0) throw invalidInput('The use of the context', faults);
  }
}

function typeOf(value: unknown): string {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : typeof value;
}
