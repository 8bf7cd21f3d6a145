import { createHmac, hash } from 'node:crypto';

/** The predecessor of a stream's first event. */
export const NO_HASH = '';

interface ChainedFields {
  readonly id: string;
  readonly type: string;
  readonly schemaVersion: number;
  readonly revision: number;
  readonly timeMs: number;
  readonly correlationId: string;
  readonly span?: readonly [number, number];
  /** The stored JSON text. */
  readonly data: string;
}

/** SHA-256, or HMAC-SHA-256 with an audit key. What it covers is part of the store format. */
export function chainHash(
  previousHash: string,
  stream: string,
  event: ChainedFields,
  auditKey?: string,
): string {
  const { id, type, schemaVersion, revision, timeMs, correlationId, span, data } = event;
  const envelope = [
    previousHash,
    stream,
    id,
    type,
    schemaVersion,
    revision,
    timeMs,
    correlationId,
    span ?? null,
  ];
  const text = `${JSON.stringify(envelope)}\n${data}`;
  return auditKey === undefined
    ? hash('sha256', text, 'base64url')
    : createHmac('sha256', auditKey).update(text).digest('base64url');
}
