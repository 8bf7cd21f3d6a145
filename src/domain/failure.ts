import type { Json } from './json';

/** An error as the log keeps it. */
export interface Failure {
  name: string;
  message: string;
  code?: string;
  stack?: string;
  cause?: Failure;
  /** The reply that failed an HTTP step. */
  response?: Json;
}

const TEXT_CHARACTERS_MAX = 4000;
const CAUSES_MAX = 3;

/** Accepts anything that JavaScript can throw. */
export function toFailure(thrown: unknown, causesLeft: number = CAUSES_MAX): Failure {
  const { name, message, code, stack, cause } = Object(thrown) as Record<string, unknown>;
  const failure: Failure = {
    name: typeof name === 'string' ? clip(name) : 'Error',
    message: clip(typeof message === 'string' ? message : describeThrown(thrown)),
  };
  if (typeof code === 'string' || typeof code === 'number') failure.code = clip(String(code));
  if (typeof stack === 'string') failure.stack = clip(stack);
  if (cause !== undefined && causesLeft > 0) failure.cause = toFailure(cause, causesLeft - 1);
  return failure;
}

export function messageOf(thrown: unknown): string {
  return toFailure(thrown, 0).message;
}

function describeThrown(thrown: unknown): string {
  try {
    return typeof thrown === 'string' ? thrown : (JSON.stringify(thrown) ?? 'undefined');
  } catch {
    return 'A value that cannot be described was thrown';
  }
}

function clip(text: string): string {
  return text.length > TEXT_CHARACTERS_MAX ? `${text.slice(0, TEXT_CHARACTERS_MAX)}…` : text;
}
