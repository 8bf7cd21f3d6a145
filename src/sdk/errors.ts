import type { Failure } from '../domain/failure';
import { toHttpResponse, type HttpResponse, type RecordedResponse } from './http';

// Errors are rebuilt from the log, perhaps by another copy of this package, so they are told by name.
function isErrorNamed(value: unknown, name: string): boolean {
  return (value as Partial<Error> | null | undefined)?.name === name;
}

/** A step, an HTTP call or a wait for an event ran out of time. */
export class TimeoutError extends Error {
  override readonly name: string = 'TimeoutError';

  static override [Symbol.hasInstance](value: unknown): value is TimeoutError {
    return isErrorNamed(value, 'TimeoutError');
  }
}

/** An HTTP call got no reply, or a failing one when `throwOnError` was set. */
export class HttpError extends Error {
  override readonly name: string = 'HttpError';
  /** Absent when there was no reply. */
  declare readonly response?: HttpResponse;

  static override [Symbol.hasInstance](value: unknown): value is HttpError {
    return isErrorNamed(value, 'HttpError');
  }
}

/** Thrown at code that uses `ctx` outside a turn. The instance halts, so this is never recorded as an outcome. */
export class NotDurableError extends Error {
  override readonly name = 'NotDurableError';
}

/** The error that workflow code sees for a recorded failure, the same on a first run and on replay. */
export function toError({ name, message, code, stack, cause, response }: Failure): Error {
  const error = new Error(message, cause && { cause: toError(cause) });
  return Object.assign(error, {
    name,
    stack: stack ?? `${name}: ${message}`,
    ...(code !== undefined && { code }),
    ...(response !== undefined && { response: toHttpResponse(response as RecordedResponse) }),
  });
}
