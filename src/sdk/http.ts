import type { Json } from '../domain/json';
import { maskText } from '../domain/masking';
import { toPayload, type PayloadLimits } from '../domain/payload';
import { quote } from '../domain/refusal';
import type { Duration } from './duration';
import type { RetryPolicy } from './retry-policy';
import { toStepPolicy, type StepOptions, type StepPolicy, type StepSetting } from './step-policy';

type HeaderValue = string | readonly string[] | undefined;

export interface HttpRequest<Body = unknown> extends Pick<
  StepOptions<HttpResponse<Body>>,
  'deadline' | 'onFailure'
> {
  readonly url: string | URL;
  /** Default `GET`. */
  readonly method?: string;
  readonly headers?: Readonly<Record<string, HeaderValue>> | Iterable<readonly [string, HeaderValue]>;
  /** A string is sent as it is; anything else is sent as JSON. */
  readonly body?: unknown;
  /** Shown in the history and checked on replay. Default: the method and the path. */
  readonly name?: string;
  /** For each request and each poll. Default 100 seconds. */
  readonly timeout?: Duration;
  /** Tries again after no reply, or after one of `statuses` (default 408, 429, 500, 502, 503 and 504). */
  readonly retry?: RetryPolicy & { readonly statuses?: readonly number[] };
  /** Whether to follow a 202 to its result. Default true. */
  readonly poll?: boolean;
  /** Whether a final status of 400 or above fails the call with an `HttpError`. Default: whether `onFailure` is set. */
  readonly throwOnError?: boolean;
}

/** What the built-in workflows need and users have not yet asked for. */
export interface InternalHttpRequest<Body = unknown> extends HttpRequest<Body> {
  /** Whether retries keep to the policy, whatever a reply says about trying again. Default false. */
  readonly ignoresAdvice?: boolean;
  /** Whether `retry` covers polls too. Default true. */
  readonly retryPolls?: boolean;
  /** Whether a retried status that is still there after the last attempt throws. Default false. */
  readonly throwWhenExhausted?: boolean;
  /** A larger body is recorded as truncated. */
  readonly bodyBytesMax?: number;
  /** Whether a JSON body is recorded as the text that came, rather than parsed. Default false. */
  readonly keepsText?: boolean;
  /** Makes only the try that follows this progress. Where the step would rest, it resolves with a `pause`. */
  readonly oneTry?: CallProgress;
  /** A failure at or after this time is final. Unlike a deadline, it cuts no attempt short. */
  readonly retryUntil?: Date;
  /** Whether the response says which attempt got it. Default false. */
  readonly tellsAttempt?: boolean;
  /** Whether the response says how long it took to come. The time between turns would include any downtime. */
  readonly tellsDuration?: boolean;
  /** By these, the call is found from outside while it is under way. */
  readonly labels?: string[];
  /** What the history holds in place of a body that it has already. What is sent always comes from the code. */
  readonly shownBody?: Json;
}

export type CallProgress = {
  attempt: number;
  postponement?: { pollUrl?: string; reentryToken?: string; count: number };
};

/** When the next try is due, what it follows, and why the last one failed, if it did. */
export type Pause = { resumeAtMs: number; next: CallProgress; error?: string };

export interface InternalHttpResponse<Body = unknown> extends HttpResponse<Body> {
  /** If it is set, nothing else is. */
  readonly pause?: Pause;
  readonly attempt?: number;
  readonly durationMs?: number;
}

export interface HttpResponse<Body = unknown> {
  readonly status: number;
  /** Names are in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  /** Parsed if it is JSON, text otherwise, and null if empty. Reading it throws if it was truncated. */
  readonly body: Body;
  /** Set when the body is not text, and so is given in base64. */
  readonly encoding?: 'base64';
  /** Set when the body was too large to keep. */
  readonly truncated?: true;
}

// These two are type aliases because an interface is not assignable to Json.
export type RecordedRequest = {
  method: string;
  url: string;
  headers: Record<string, string | string[]>;
  body?: Json;
};

export type RecordedResponse = {
  status: number;
  headers: Record<string, string>;
  body?: Json;
  encoding?: 'base64';
  truncated?: true;
  attempt?: number;
  durationMs?: number;
};

export interface HttpWork {
  readonly kind: 'http';
  readonly name: string;
  readonly request: RecordedRequest;
  readonly policy: StepPolicy;
  /** Absent if they are left to the reply's Nexus error body, or else to the default. */
  readonly retriedStatuses?: readonly number[];
  readonly ignoresAdvice: boolean;
  readonly poll: boolean;
  readonly retryPolls: boolean;
  readonly throwOnError: boolean;
  readonly throwWhenExhausted: boolean;
  readonly bodyBytesMax: number;
  readonly keepsText: boolean;
  readonly retryUntilMs: number;
  readonly tellsAttempt: boolean;
  readonly tellsDuration: boolean;
  readonly oneTry?: { readonly after: CallProgress; readonly timeoutMs: number };
}

const DEFAULT_TIMEOUT_MS = 100_000;
const HTTP_TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export function toHttpWork(
  request: InternalHttpRequest,
  setting: StepSetting,
  limits: PayloadLimits,
): HttpWork {
  const url = String(request.url);
  const method = (request.method ?? 'GET').toUpperCase();
  const headers = entriesOf(request.headers ?? {}).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, Array.isArray(value) ? value.map(String) : String(value)] as const],
  );
  const urlProblem = urlFault(url);
  if (urlProblem) throw new TypeError(`The url of ctx.http ${urlProblem}.`);
  if (!HTTP_TOKEN.test(method)) throw new TypeError(`${quote(method)} is not an HTTP method.`);
  for (const [name, value] of headers) {
    const headerProblem = headerFault(name, value);
    if (headerProblem) throw new TypeError(`The header ${quote(name)} ${headerProblem}.`);
  }
  const name = request.name ?? `${method} ${new URL(url).pathname}`;
  if (ArrayBuffer.isView(request.body))
    throw new TypeError(`The body of ${quote(name)} must be text or JSON, not bytes.`);
  const body = toPayload(request.body, `The body of ${quote(name)}`, limits);
  const policy = toStepPolicy(request, setting, DEFAULT_TIMEOUT_MS);
  const oneTry = request.oneTry && { after: request.oneTry, timeoutMs: policy.timeoutMs };
  return {
    kind: 'http',
    name,
    request: {
      method,
      url,
      headers: Object.fromEntries(headers),
      ...(body !== undefined && body !== null && { body }),
    },
    // One try times itself, since the step's own timeout would be followed by a rest.
    policy: oneTry ? { ...policy, timeoutMs: Infinity } : policy,
    retriedStatuses: request.retry?.statuses,
    ignoresAdvice: request.ignoresAdvice ?? false,
    poll: request.poll ?? true,
    retryPolls: request.retryPolls ?? true,
    throwOnError: request.throwOnError ?? (request.onFailure ?? setting.defaults.onFailure) !== undefined,
    throwWhenExhausted: request.throwWhenExhausted ?? false,
    bodyBytesMax: request.bodyBytesMax ?? limits.payloadBytesMax,
    keepsText: request.keepsText ?? false,
    retryUntilMs: request.retryUntil?.getTime() ?? Infinity,
    tellsAttempt: request.tellsAttempt ?? false,
    tellsDuration: request.tellsDuration ?? false,
    oneTry,
  };
}

/** A `Headers` or a `Map` has no keys of its own, and would otherwise be sent as none. */
function entriesOf(headers: NonNullable<HttpRequest['headers']>): (readonly [string, HeaderValue])[] {
  return Symbol.iterator in headers ? [...headers] : Object.entries(headers);
}

export function urlFault(url: string): string | undefined {
  if (/^\s*https?:\/\//i.test(url) && URL.canParse(url)) return undefined;
  return `must be an absolute http or https URL, not ${quote(maskText(url))}`;
}

export function headerFault(name: string, value: string | readonly string[]): string | undefined {
  if (!HTTP_TOKEN.test(name)) return 'is not a valid header name';
  const isSendable = [value].flat().every((text) => /^[\t\x20-\x7e\x80-\xff]*$/.test(text));
  return isSendable ? undefined : 'has a line break, a control character or a character beyond Latin-1';
}

export function toHttpResponse(recorded: RecordedResponse): HttpResponse {
  if (!recorded.truncated) return { ...recorded, body: recorded.body ?? null };
  // Not enumerable, so that the reply can still be returned or logged.
  return Object.defineProperty({ ...recorded }, 'body', {
    get(): never {
      throw new RangeError(
        `The body of this ${recorded.status} reply was too large to keep (see --payload-bytes-max).`,
      );
    },
  }) as HttpResponse;
}
