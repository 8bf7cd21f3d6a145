import type { FastifyReply, FastifyRequest } from 'fastify';

/** `id` is the correlation id. The query's names are in lower case. */
export type Request = FastifyRequest<{
  Params: Partial<Record<string, string>>;
  Querystring: Partial<Record<string, string>>;
}>;

/** What credentials and attribution go by. A gRPC call is one too. */
export type Caller = Pick<Request, 'id' | 'headers' | 'query' | 'params' | 'host' | 'hostname'>;

export type Reply = FastifyReply;

export const CORRELATION_HEADER = 'X-Correlation-ID';

/** Serialises here, since Fastify would send a bare string as plain text. */
export function sendJson(reply: Reply, status: number, body: unknown): void {
  void reply.code(status).type('application/json; charset=utf-8').send(JSON.stringify(body));
}

export function sendEmpty(reply: Reply, status: number): void {
  void reply.code(status).send();
}

/** Absent if blank. */
export function headerOf(request: Pick<Request, 'headers'>, lowerCaseName: string): string | undefined {
  const value = request.headers[lowerCaseName];
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** The caller's own, if it is fit to be sent back and logged. */
export function correlationIdIn(request: Pick<Request, 'headers'>): string | undefined {
  const given = headerOf(request, 'x-correlation-id');
  return given !== undefined && /^[\x20-\x7e]{1,256}$/.test(given) ? given : undefined;
}

/** Names ignore letter case, and the values of a repeated name are joined with commas. */
export function parseQuery(text: string): Record<string, string> {
  const query = Object.create(null) as Record<string, string>;
  for (const [name, value] of new URLSearchParams(text)) {
    const key = name.toLowerCase();
    query[key] = key in query ? `${query[key]},${value}` : value;
  }
  return query;
}
