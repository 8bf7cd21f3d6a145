// The kinds of field, and the checks on names, that only graphs have.
import { fieldInAnyCase, isJsonObject, type Json, type JsonObject } from '../../../domain/json';
import { describeValue, headers, integer, text, type FieldKind } from '../../../http/input/field-kinds';

const NAME_CHARACTERS_MAX = 200;
const LABEL_CHARACTERS_MAX = 1000;

/** For what stands as one segment of a URL's path. */
export function nameFault(name: string): string | undefined {
  if (name.trim() === '') return 'must not be blank';
  if (name.length > NAME_CHARACTERS_MAX)
    return `must be at most ${NAME_CHARACTERS_MAX} characters, not ${name.length}`;
  if (name === '.' || name === '..') return 'must not be . or .., which a URL cannot hold';
  return /[/\\#?\p{Cc}\p{Cs}]/u.test(name) ? 'must not contain / \\ # ? or control characters' : undefined;
}

export function labelFault(label: string): string | undefined {
  return label.length > LABEL_CHARACTERS_MAX
    ? `must be at most ${LABEL_CHARACTERS_MAX} characters, not ${label.length}`
    : undefined;
}

export const ROOTS_RECORD_NUMBER = -1;

export function stepNumberFault(stepNumber: number): string | undefined {
  return stepNumber === ROOTS_RECORD_NUMBER
    ? 'must not be -1, which names the record of the roots'
    : undefined;
}

/** Has faults name a step by its number. */
export function labelStepBy(lowerCaseField: string): (step: JsonObject) => string | undefined {
  return (step) => {
    const given = fieldInAnyCase(step, lowerCaseField);
    const stepNumber =
      given === undefined || given === null ? undefined : integer.read(given, () => undefined);
    return typeof stepNumber === 'number' ? `step ${stepNumber}` : undefined;
  };
}

/** As a number, 1.10 would be read as 1.1, and take that version's place. */
export const quotedText: FieldKind = {
  ...text,
  read: (given, fault) =>
    typeof given === 'number' ? fault('must be in quotes, as in "1.0"') : text.read(given, fault),
};

export const urlText: FieldKind = { ...text, keepsBlank: true };

/** A list, or the text of one as a step record has it. A number that is repeated counts once. */
export const stepNumbers: FieldKind = {
  schema: { type: 'array', items: { type: 'integer' } },
  read(given, fault) {
    const listed = typeof given === 'string' ? /^\s*\[(.*)\]\s*$/s.exec(given)?.[1] : undefined;
    const items: Json = listed === undefined ? given : listed.split(',').filter((item) => item.trim() !== '');
    if (!Array.isArray(items))
      return fault(`must be a list of step numbers, such as [2, 3], not ${describeValue(given)}`);
    const numbers = items.map((item) => integer.read(item ?? 'null', fault));
    return numbers.includes(undefined) ? undefined : [...new Set(numbers)];
  },
};

export const stepHeaders: FieldKind = {
  ...headers,
  read(given, fault) {
    const lists = headers.read(given, fault) as Record<string, string[]> | undefined;
    const entries = Object.entries(lists ?? {}).map(
      ([name, values]) => [name, values.length > 1 ? values : values[0]] as const,
    );
    return lists && Object.fromEntries(entries);
  },
};

export const mergeFields: FieldKind = {
  schema: { type: 'object', additionalProperties: { type: 'string' } },
  read(given, fault) {
    if (Array.isArray(given) && given.length === 0) return {};
    if (!isJsonObject(given))
      return fault(`must be an object of names and texts, not ${describeValue(given)}`);
    const entries = Object.entries(given).map(([name, value]) => {
      if (typeof value !== 'object') return [name, String(value)] as const;
      return [name, fault(`must be text, not ${describeValue(value)}`, name) ?? ''] as const;
    });
    return Object.fromEntries(entries);
  },
};
