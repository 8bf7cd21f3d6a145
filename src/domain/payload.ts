import { messageOf } from './failure';
import type { Json } from './json';
import type { Limits } from './limits';
import { Refusal } from './refusal';
import { verbatimTextOf } from './verbatim';

export type PayloadLimits = Pick<Limits, 'payloadBytesMax' | 'nestingLevelsMax'>;

/**
 * The JSON round trip of a value: what the log will hold and a replay will see.
 * Refuses what would be lost on the way. `subject` opens the message, as in "The result of step "x"".
 */
export function toPayload(value: unknown, subject: string, limits: PayloadLimits): Json | undefined {
  if (value === undefined || value === null || typeof value === 'boolean') return value;
  // JSON has no negative zero.
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0;

  const text = stringifyStrictly(value, subject, limits.nestingLevelsMax);
  if (text === undefined) return undefined;
  assertWithinSize(verbatimTextOf(value as Json) ?? text, subject, limits);
  return JSON.parse(text) as Json;
}

export function assertWithinSize(text: string, subject: string, { payloadBytesMax }: PayloadLimits): void {
  const bytes = Buffer.byteLength(text);
  if (bytes > payloadBytesMax)
    throw new Refusal('TOO_LARGE', `${subject} is ${bytes} bytes as JSON; the limit is ${payloadBytesMax}.`);
}

function stringifyStrictly(root: unknown, subject: string, levelsMax: number): string | undefined {
  const ancestors: unknown[] = [];
  function check(this: unknown, key: string, found: unknown): unknown {
    while (ancestors.length > 0 && ancestors.at(-1) !== this) ancestors.pop();
    const value = tagOf(found) === 'Error' ? summarise(found as Error) : found;
    const lost = describeIfLost(value);
    if (lost) throw new TypeError(key ? `${JSON.stringify(key)} is ${lost}` : `it is ${lost}`);
    if (typeof value === 'object' && value !== null && ancestors.push(value) > levelsMax) {
      throw new RangeError(`it is nested more than ${levelsMax} levels deep`);
    }
    return value;
  }
  try {
    return JSON.stringify(root, check);
  } catch (error) {
    throw new Refusal(
      'INVALID_INPUT',
      `${subject} cannot be stored as JSON: ${messageOf(error).split('\n')[0]}.`,
    );
  }
}

/** An error's fields are not enumerable, so it would otherwise be stored as `{}`. */
function summarise({ name, message }: Error): Json {
  return { name, message };
}

const KEPT_TAGS = new Set(['Object', 'Array', 'Module', 'Null', 'Undefined', 'String', 'Boolean', 'Number']);

function describeIfLost(value: unknown): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  const tag = tagOf(value);
  return KEPT_TAGS.has(tag) ? undefined : `a value of type ${tag}`;
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}
