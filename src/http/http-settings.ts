import { isLoopback } from './loopback';

/** A class, so that it can be injected by its type. */
export abstract class HttpSettings {
  abstract readonly apiKey?: string;
  /** The base of handed-out URLs, with no trailing slash. Without one, each request's own origin is used. */
  abstract readonly publicUrl?: string;
}

export function assertGuarded(host: string, { apiKey }: HttpSettings): void {
  if (apiKey !== undefined || isLoopback(host)) return;
  throw new Error(
    `Listening on ${host} needs --api-key (or PERDURE_API_KEY): anyone who can reach it could run work on it.`,
  );
}
