// How each kind of field is read from what people write: numbers and booleans may come in quotes.
import { isJsonObject, type Json } from '../../domain/json';
import { quote } from '../../domain/refusal';
import { headerFault } from '../../sdk/http';

export type ReportFault = (message: string, subPath?: string) => undefined;

export interface FieldKind {
  /** For OpenAPI. */
  readonly schema: object;
  read(given: Exclude<Json, null>, fault: ReportFault): unknown;
  /** Whether an empty string is a value, rather than a field left blank. */
  readonly keepsBlank?: boolean;
}

export function describeValue(value: Json): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'a list' : 'an object';
}

function readText(given: Json, fault: ReportFault): string | undefined {
  return typeof given === 'object' ? fault(`must be text, not ${describeValue(given)}`) : String(given);
}

function toNumber(given: Json): number {
  const isNumeric =
    typeof given === 'number' || (typeof given === 'string' && /^\s*[+-]?\d+(\.\d+)?\s*$/.test(given));
  return isNumeric ? Number(given) : NaN;
}

/** Kept exactly as given. */
export const verbatimText: FieldKind = { schema: { type: 'string' }, read: readText, keepsBlank: true };

export const text: FieldKind = {
  schema: { type: 'string' },
  read: (given, fault) => readText(given, fault)?.trim(),
};

/** Text that holds JSON, which people also write as the JSON itself. */
export const jsonText: FieldKind = {
  schema: { type: 'string' },
  read: (given) => (typeof given === 'string' ? given : JSON.stringify(given)),
};

/** A user's own data, unchanged. */
export const anyJson: FieldKind = {
  schema: {
    oneOf: [
      { type: 'string' },
      { type: 'number' },
      { type: 'boolean' },
      { type: 'object' },
      { type: 'array', items: {} },
    ],
  },
  read: (given) => given,
  keepsBlank: true,
};

export const integer: FieldKind = {
  schema: { type: 'integer' },
  read: (given, fault) =>
    Number.isSafeInteger(toNumber(given))
      ? toNumber(given)
      : fault(`must be a whole number, not ${describeValue(given)}`),
};

export const number: FieldKind = {
  schema: { type: 'number' },
  read: (given, fault) =>
    Number.isFinite(toNumber(given))
      ? toNumber(given)
      : fault(`must be a number such as 1.5, not ${describeValue(given)}`),
};

export const boolean: FieldKind = {
  schema: { type: 'boolean' },
  read(given, fault) {
    const word = typeof given === 'object' ? '' : String(given).trim().toLowerCase();
    return word === 'true' || word === 'false'
      ? word === 'true'
      : fault(`must be true or false, not ${describeValue(given)}`);
  },
};

/** Letter case, spaces, hyphens and underscores do not matter. */
export function choice(choices: readonly string[]): FieldKind {
  const bare = (word: string): string => word.replace(/[\s_-]/g, '').toLowerCase();
  return {
    schema: { type: 'string', enum: [...choices] },
    read: (given, fault) =>
      choices.find((word) => typeof given === 'string' && bare(word) === bare(given)) ??
      fault(`must be one of ${choices.join(', ')}, not ${describeValue(given)}`),
  };
}

export function commaSeparated(kind: FieldKind): FieldKind {
  return {
    schema: { type: 'array', items: kind.schema },
    read: (given, fault) =>
      readText(given, fault)
        ?.split(',')
        .map((item) => kind.read(item, fault)),
  };
}

/** Each value is a string or a list of them, and is read as a list. Values are never quoted: they may be secrets. */
export const headers: FieldKind = {
  schema: {
    type: 'object',
    additionalProperties: { oneOf: [{ type: 'string' }, { type: 'array', items: { type: 'string' } }] },
  },
  read(given, fault) {
    if (Array.isArray(given) && given.length === 0) return {};
    if (!isJsonObject(given)) return fault('must be an object of header names and values');
    const entries = Object.entries(given).map(([name, value]) => {
      const values = (Array.isArray(value) ? value : [value]).filter((item) => item !== null);
      const texts = values.map((item) => readText(item, (message) => fault(message, name)) ?? '');
      const problem = headerFault(name, texts);
      if (problem) fault(problem, name);
      return [name, texts] as const;
    });
    return Object.fromEntries(entries.filter(([, texts]) => texts.length > 0));
  },
};
