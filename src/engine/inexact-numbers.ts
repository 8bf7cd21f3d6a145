// JSON allows numbers that JavaScript cannot hold, such as 64-bit ids. Parsing one would silently change it.
import { visit } from 'jsonc-parser';

const MAYBE_INEXACT = /\d{16}|\d[eE]\+?\d{3}/;

export function isInexact(literal: string): boolean {
  const value = Number(literal);
  if (!Number.isFinite(value)) return true;
  return /^-?\d{16,}$/.test(literal) && String(value) !== literal;
}

/** A quick test that spares most texts a second scan. */
export function mayHoldInexactNumber(text: string): boolean {
  return MAYBE_INEXACT.test(text);
}

/** Turns such numbers into strings, for text that cannot be refused. */
export function quoteInexactNumbers(text: string): string {
  if (!mayHoldInexactNumber(text)) return text;
  let quoted = '';
  let copiedTo = 0;
  visit(text, {
    onLiteralValue(value: unknown, offset, length) {
      const literal = text.slice(offset, offset + length);
      if (typeof value !== 'number' || !isInexact(literal)) return;
      quoted += `${text.slice(copiedTo, offset)}"${literal}"`;
      copiedTo = offset + length;
    },
  });
  return quoted + text.slice(copiedTo);
}
