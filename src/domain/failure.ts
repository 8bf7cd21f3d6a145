import { isErrorType, type ErrorType } from './error-types';
import type { Json } from './json';
import { clip } from './text';

/** An error as the log keeps it. */
export interface Failure {
  name: string;
  message: string;
  code?: string;
  stack?: string;
  cause?: Failure;
  type?: ErrorType;
  friendlyMessage?: string;
  retryable?: boolean;
  retryAfterMs?: number;
  /** The reply that failed an HTTP step. */
  response?: Json;
  /** What a remote worker attached to it. */
  properties?: Json;
}

const TEXT_CHARACTERS_MAX = 4000;
const CAUSES_MAX = 3;

/** Accepts anything that JavaScript can throw. */
export function toFailure(thrown: unknown, causesLeft: number = CAUSES_MAX): Failure {
  const fields = Object(thrown) as Record<string, unknown>;
  const { name, message, code, stack, errors, type, friendlyMessage, retryable, retryAfterMs } = fields;
  const cause: unknown =
    fields.cause ?? (name === 'AggregateError' && Array.isArray(errors) ? errors[0] : undefined);
  const failure: Failure = {
    name: typeof name === 'string' ? short(name) : 'Error',
    message: short(typeof message === 'string' ? message : describeThrown(thrown)),
  };
  if (typeof code === 'string' || typeof code === 'number') failure.code = short(String(code));
  if (typeof stack === 'string') failure.stack = short(stack);
  if (isErrorType(type)) failure.type = type;
  if (typeof friendlyMessage === 'string') failure.friendlyMessage = short(friendlyMessage);
  if (typeof retryable === 'boolean') failure.retryable = retryable;
  if (typeof retryAfterMs === 'number' && retryAfterMs > 0 && retryAfterMs < Infinity)
    failure.retryAfterMs = retryAfterMs;
  if (cause !== undefined && causesLeft > 0) failure.cause = toFailure(cause, causesLeft - 1);
  return failure;
}

export function messageOf(thrown: unknown): string {
  return toFailure(thrown, 0).message;
}

/** The failure and its causes, outermost first. */
export function* chainOf(failure: Failure): Generator<Failure> {
  for (let link: Failure | undefined = failure; link; link = link.cause) yield link;
}

function describeThrown(thrown: unknown): string {
  try {
    return typeof thrown === 'string' ? thrown : (JSON.stringify(thrown) ?? 'undefined');
  } catch {
    return 'A value that cannot be described was thrown';
  }
}

function short(text: string): string {
  return clip(text, TEXT_CHARACTERS_MAX);
}
