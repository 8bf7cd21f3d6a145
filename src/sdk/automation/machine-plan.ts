// A built machine, and the one way that it moves, in memory and as an entity.
import { quote } from '../../domain/refusal';
import { ServiceError } from '../errors';
import type { Graph } from './graph';

export interface Transition<State extends string = string, Action extends string = string> {
  /** On the engine, the entity's key. */
  readonly machineId: string;
  readonly source: State;
  readonly action: Action;
  readonly target: State;
}

export type TransitionCallback<State extends string = string, Action extends string = string> = (
  transition: Transition<State, Action>,
  /** The key is the same if the engine repeats the dispatch after a crash. */
  dispatch: { readonly idempotencyKey: string },
) => unknown;

export interface MachinePlan extends Graph {
  readonly name: string;
  readonly callbacks: readonly TransitionCallback[];
}

export function targetsOf({ name, links }: MachinePlan, state: string): ReadonlyMap<string, string> {
  const targets = links.get(state);
  if (targets) return targets;
  const message = `The machine ${quote(name)} has no state ${quote(String(state))}.`;
  throw new ServiceError('Conflict', message, { code: 'STATE_NOT_FOUND' });
}

/** Moves `holder` on and calls back. Whatever throws, the state is then as it was. */
export async function transit(
  plan: MachinePlan,
  holder: { readonly key: string; readonly idempotencyKey: string; state: string },
  action: string,
): Promise<Transition> {
  const { key: machineId, state: source, idempotencyKey } = holder;
  const targets = targetsOf(plan, source);
  const target = targets.get(action);
  if (target === undefined) {
    const choice =
      targets.size > 0 ? `it has ${[...targets.keys()].map(quote).join(', ')}` : 'it is terminal';
    const message = `The state ${quote(source)} of machine ${quote(plan.name)} has no action ${quote(String(action))}; ${choice}.`;
    throw new ServiceError('BusinessRule', message, { code: 'ACTION_NOT_FOUND' });
  }
  const transition = Object.freeze({ machineId, source, action, target });
  holder.state = target;
  try {
    for (const callback of plan.callbacks) await callback(transition, { idempotencyKey });
  } catch (error) {
    holder.state = source;
    throw error;
  }
  return transition;
}
