import type { Reply } from './exchange';

const HEADER_CHARACTERS_MAX = 2000;

/** Tells the caller of something that did not stop the request, and that it would want to know. */
export function addWarning(reply: Reply, warning: string): void {
  const text = [reply.getHeader('X-Perdure-Warning') ?? [], warning].flat().join(' ');
  void reply.header('X-Perdure-Warning', text.replace(/[^\x20-\x7e]/g, '?').slice(0, HEADER_CHARACTERS_MAX));
}
