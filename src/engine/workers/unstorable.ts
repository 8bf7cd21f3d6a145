// An answer that cannot be stored fails its work. Refusing it would only have that done again, with the same answer.
import { Refusal } from '../../domain/refusal';
import type { WorkKind, WorkResult } from './work';

export function isUnstorable(error: unknown): error is Refusal {
  return error instanceof Refusal && (error.code === 'TOO_LARGE' || error.code === 'INVALID_INPUT');
}

export function failedWork(kind: WorkKind, { code, message }: Refusal): WorkResult {
  const error = { name: code === 'TOO_LARGE' ? 'RangeError' : 'TypeError', message, code, retryable: false };
  if (kind === 'turn') return { kind, turn: { actions: [], ending: { kind: 'failed', error } } };
  return kind === 'activity'
    ? { kind, outcome: { error } }
    : { kind, batch: { results: [{ error }], sendings: [] } };
}

export function failsItsRun(read: () => WorkResult): boolean {
  try {
    const result = read();
    return result.kind !== 'turn' || result.turn.ending?.kind === 'failed';
  } catch (error) {
    if (isUnstorable(error)) return true;
    throw error;
  }
}
