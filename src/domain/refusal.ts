import { clip } from './text';

export type RefusalCode =
  | 'INVALID_INPUT'
  | 'TOO_LARGE'
  | 'UNAUTHORIZED'
  | 'UNKNOWN_WORKFLOW'
  | 'INSTANCE_NOT_FOUND'
  | 'INSTANCE_UNFINISHED'
  | 'INSTANCE_FINISHED'
  | 'INSTANCE_NOT_FAILED'
  | 'REWIND_REPEATS_WORK'
  | 'ACTION_CLOSED'
  | 'UNKNOWN_ENTITY'
  | 'ENTITY_NOT_FOUND'
  | 'NOT_FOUND'
  | 'CONFLICT'
  | 'ON_HOLD'
  | 'VALUE_LOCKED'
  | 'OVERLOADED'
  | 'UNAVAILABLE';

/** A request that was understood and declined. Each HTTP dialect maps the code to its own status. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly code: RefusalCode,
    message: string,
  ) {
    super(message);
  }

  /** Whether the identical request may succeed once the node has recovered. */
  get isTemporary(): boolean {
    return this.code === 'OVERLOADED' || this.code === 'UNAVAILABLE';
  }
}

/** For work on many things, any of which another caller may have changed meanwhile. */
export function orIfRefused<Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (error instanceof Refusal && !error.isTemporary) return fallback;
    throw error;
  };
}

/** For a caller that has an answer for what is not there, or is already done. */
export function orIf<Fallback>(code: RefusalCode, fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (error instanceof Refusal && error.code === code) return fallback;
    throw error;
  };
}

export interface Fault {
  /** Dotted path of the field; empty for the value as a whole. */
  readonly path: string;
  readonly message: string;
}

export function invalidInput(subject: string, faults: readonly Fault[]): Refusal {
  const lines = faults.map(({ path, message }) => (path ? `${path}: ${message}` : message));
  return new Refusal('INVALID_INPUT', `${subject} is not valid. ${lines.join('; ')}`);
}

const QUOTED_CHARACTERS_MAX = 300;

/** Users' text, made safe and short enough to stand inside a message. */
export function quote(text: string): string {
  return JSON.stringify(clip(text, QUOTED_CHARACTERS_MAX));
}
