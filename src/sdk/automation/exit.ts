import { messageOf } from '../../domain/failure';
import { quote } from '../../domain/refusal';
import { nameFault } from './graph';

const EXIT_STATES = ['Completed', 'Failed', 'Paused', 'Cancelled'] as const;

export type ExitState = (typeof EXIT_STATES)[number];

/** How a node ended. Only the code decides where the flow goes next. */
export interface NodeExit<Code extends string = string> {
  readonly code: Code;
  /** Default `Completed`. */
  readonly state?: ExitState;
  readonly data?: unknown;
}

export interface Exit<Code extends string = string> extends NodeExit<Code> {
  readonly state: ExitState;
  /** What the node threw, if it did. */
  readonly error?: unknown;
}

export const CANCELLED: Exit = { state: 'Cancelled', code: 'cancelled' };

export function exitOfThrow(error: unknown): Exit {
  return { state: 'Failed', code: 'error', data: messageOf(error), error };
}

/** Reads what a node returned: nothing, a code, or an exit. */
export function toExit(returned: unknown, node: string): Exit {
  if (returned === undefined) return { state: 'Completed', code: 'done' };
  const given = typeof returned === 'string' ? { code: returned } : (Object(returned) as NodeExit);
  const { code, state = 'Completed', data } = given;
  const subject = `The node ${quote(node)}`;
  const fault = nameFault(code);
  if (fault) {
    throw new TypeError(
      `${subject} must return nothing, an exit code or { code, state, data }; a code ${fault}.`,
    );
  }
  if (!EXIT_STATES.includes(state)) {
    throw new TypeError(
      `${subject} returned the state ${quote(String(state))}, which is none of ${EXIT_STATES.join(', ')}.`,
    );
  }
  return { state, code, ...(data !== undefined && { data }) };
}
