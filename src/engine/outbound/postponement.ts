import { isJsonObject, type Json } from '../../domain/json';
import { SECOND_MS } from '../../domain/time';
import type { Reply } from './outbound-http';

const DEFAULT_WAIT_MS = 30 * SECOND_MS;
/** Each poll is an event, so "ask again at once" must not become a spin. */
const WAIT_MS_MIN = 100;

export interface Postponement {
  readonly pollUrl: string;
  readonly resumeAtMs: number;
}

/** Where and when to poll after a 202, by its headers or else a Nexus body. With nowhere to poll, the 202 is final. */
export function postponementOf(
  reply: Reply,
  body: Json | undefined,
  lastPollUrl: string | undefined,
  nowMs: number,
): Postponement | undefined {
  const location = [
    reply.headers.location,
    field(body, 'location'),
    field(body, 'pollingurl'),
    lastPollUrl,
  ].find((candidate, index): candidate is string => isLocation(candidate, index === 0, reply.url));
  if (location === undefined) return undefined;
  const waitMs =
    retryAfterMs(reply.headers, nowMs) ??
    secondsToMs(field(body, 'recommendedtimetowaitinseconds')) ??
    DEFAULT_WAIT_MS;
  return { pollUrl: new URL(location, reply.url).href, resumeAtMs: nowMs + Math.max(waitMs, WAIT_MS_MIN) };
}

/** In a body, "location" may as well be a city, so there it must plainly be a URL or a path. */
function isLocation(candidate: Json | undefined, isHeader: boolean, base: URL): boolean {
  if (typeof candidate !== 'string' || candidate === '' || !URL.canParse(candidate, base.href)) return false;
  return isHeader || /^(https?:\/\/|\.{0,2}\/|[^\s/]+\/\S*$)/i.test(candidate);
}

function retryAfterMs(headers: Reply['headers'], nowMs: number): number | undefined {
  const text = headers['retry-after'];
  if (!text) return undefined;
  const untilMs = /[a-z]{3}/i.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(untilMs) ? secondsToMs(text) : untilMs - nowMs;
}

function secondsToMs(value: Json | undefined): number | undefined {
  const seconds =
    typeof value === 'number' || (typeof value === 'string' && value !== '') ? Number(value) : NaN;
  return Number.isFinite(seconds) ? seconds * SECOND_MS : undefined;
}

function field(body: Json | undefined, lowerCaseName: string): Json | undefined {
  if (!isJsonObject(body)) return undefined;
  return Object.entries(body).find(([name]) => name.toLowerCase() === lowerCaseName)?.[1];
}
