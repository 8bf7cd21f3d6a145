import { accessRefusal, apiKey } from './credentials';

export class ApiError extends Error {
  constructor(
    message: string,
    readonly code?: string,
    /** Whether the same request may well succeed soon. */
    readonly isPassing: boolean = false,
  ) {
    super(message);
  }
}

interface Sending {
  readonly body?: string;
  readonly signal?: AbortSignal;
  readonly key?: string;
}

export function toApiError(thrown: unknown): ApiError {
  if (thrown instanceof ApiError) return thrown;
  return new ApiError(thrown instanceof Error ? thrown.message : String(thrown));
}

/** `url` is relative to the page. Resolves only to a success. */
export async function send(
  method: 'GET' | 'POST' | 'DELETE',
  url: string,
  { body, signal, key = apiKey.value }: Sending = {},
): Promise<Response> {
  const headers = new Headers({ Accept: 'application/json' });
  if (key !== undefined) headers.set('Authorization', `Bearer ${key}`);
  if (method !== 'GET') headers.set('X-Perdure-Actor', 'console');
  const response = await fetch(url, { method, headers, body, signal, cache: 'no-store' }).catch(unreachable);
  if (response.ok) return response;
  const error = await errorOf(response);
  if (response.status === 401 && key === apiKey.value) accessRefusal.set(error.message);
  throw error;
}

export async function getJson<Body>(url: string, signal?: AbortSignal): Promise<Body> {
  const response = await send('GET', url, { signal });
  return JSON.parse(await response.text().catch(unreachable)) as Body;
}

export async function postJson<Body>(url: string, body?: string): Promise<Body> {
  return (await (await send('POST', url, { body })).json()) as Body;
}

function unreachable(): never {
  throw new ApiError('The server does not answer.', 'UNREACHABLE', true);
}

async function errorOf(response: Response): Promise<ApiError> {
  // A proxy's error page is not JSON.
  const body = (await response.json().catch(() => null)) as {
    TechnicalMessage?: string;
    Code?: string;
  } | null;
  return new ApiError(
    body?.TechnicalMessage ?? `The server answered with status ${response.status}.`,
    body?.Code,
    response.status === 429 || response.status >= 500,
  );
}
