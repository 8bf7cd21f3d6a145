import type { Json, JsonObject } from '../../../domain/json';

interface Scalar {
  /** Completes "must be". */
  readonly expected: string;
  readonly schema: JsonObject;
  accepts(value: Json): boolean;
}

const DATE = String.raw`\d{4}-\d\d-\d\d`;
// The offset may be missing, as .NET leaves it out of a DateTime of no stated kind.
const TIME = String.raw`T([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?(Z|[+-]([01]\d|2[0-3])(:?[0-5]\d)?)?`;
const DATE_ALONE = new RegExp(`^${DATE}$`);
const DATE_AND_TIME = new RegExp(`^${DATE}${TIME}$`);

let validators: typeof import('class-validator') | undefined;

function isEmail(text: string): boolean {
  // Loaded late, since it brings the phone numbers of the whole world with it.
  return (validators ??= require('class-validator') as typeof import('class-validator')).isEmail(text);
}

function isInCalendar(value: Json, form: RegExp): boolean {
  if (typeof value !== 'string' || !form.test(value)) return false;
  // A payload may hold 150,000 dates, over which Luxon takes seconds. A day too many rolls into the next month.
  const date = value.slice(0, 'yyyy-mm-dd'.length);
  return new Date(date).getUTCDate() === Number(date.slice(-2));
}

/** The built-in types of a contract. */
export const SCALARS = {
  int: { expected: 'a whole number', schema: { type: 'integer' }, accepts: Number.isInteger },
  double: { expected: 'a number', schema: { type: 'number' }, accepts: (value) => typeof value === 'number' },
  bool: {
    expected: 'true or false',
    schema: { type: 'boolean' },
    accepts: (value) => typeof value === 'boolean',
  },
  string: { expected: 'text', schema: { type: 'string' }, accepts: (value) => typeof value === 'string' },
  iso8601date: {
    expected: 'a date such as 2024-03-01',
    schema: { type: 'string', format: 'date' },
    accepts: (value) => isInCalendar(value, DATE_ALONE),
  },
  iso8601datetime: {
    expected: 'a date and time such as 2024-03-01T08:15:00+01:00',
    // JSON Schema's own format would demand the offset.
    schema: { type: 'string', pattern: DATE_AND_TIME.source },
    accepts: (value) => isInCalendar(value, DATE_AND_TIME),
  },
  email: {
    expected: 'an email address',
    schema: { type: 'string', format: 'idn-email' },
    // The check throws on half a surrogate pair.
    accepts: (value) => typeof value === 'string' && !/\p{Cs}/u.test(value) && isEmail(value),
  },
} satisfies Record<string, Scalar>;

export type ScalarName = keyof typeof SCALARS;

export function isScalarName(name: string): name is ScalarName {
  return Object.hasOwn(SCALARS, name);
}

/** Systems have numbers as ids too. */
export const CONCEPT: Scalar = {
  expected: 'text or a whole number',
  schema: { type: ['string', 'integer'] },
  accepts: (value) => typeof value === 'string' || Number.isSafeInteger(value),
};
