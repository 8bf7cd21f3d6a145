import { unescape } from 'node:querystring';
import { isSecretName } from '../../domain/masking';
import type { RecordedRequest } from '../../sdk/http';

type Headers = Readonly<Record<string, string | string[]>>;

export interface OutboundRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers: Headers;
  readonly body?: Buffer;
}

export function hasHeader(headers: Headers, lowerCaseName: string): boolean {
  return Object.keys(headers).some((name) => name.toLowerCase() === lowerCaseName);
}

export function toOutboundRequest({
  method,
  url: givenUrl,
  headers: givenHeaders,
  body,
}: RecordedRequest): OutboundRequest {
  const url = new URL(givenUrl);
  const headers = { ...givenHeaders };
  // As a header, a login in the URL obeys the same rule as other credentials on redirects and polls.
  if ((url.username || url.password) && !hasHeader(headers, 'authorization')) {
    headers.Authorization = `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`;
  }
  url.username = url.password = '';
  const isText = typeof body === 'string';
  if (body !== undefined && !hasHeader(headers, 'content-type')) {
    headers['Content-Type'] = isText ? 'text/plain; charset=utf-8' : 'application/json';
  }
  const bytes = body === undefined ? undefined : Buffer.from(isText ? body : JSON.stringify(body));
  // Framing is the client's affair: a wrong length would hang the call or smuggle a second one.
  return withoutHeaders({ method, url, headers, body: bytes }, /^(content-length|transfer-encoding)$/i);
}

/** The request that follows a redirect or polls a 202. Credentials never go to another origin. */
export function followUp(request: OutboundRequest, url: URL, newMethod?: 'GET'): OutboundRequest {
  const next = newMethod
    ? withoutHeaders({ method: newMethod, url, headers: request.headers }, /^content-/i)
    : { ...request, url };
  if (url.origin === request.url.origin) return next;
  return withoutHeaders(next, { test: (name) => isSecretName(name) || /^host$/i.test(name) });
}

export function withoutHeaders(
  request: OutboundRequest,
  names: { test(name: string): boolean },
): OutboundRequest {
  return {
    ...request,
    headers: Object.fromEntries(Object.entries(request.headers).filter(([name]) => !names.test(name))),
  };
}
