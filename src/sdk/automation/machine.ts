import { quote, type Fault } from '../../domain/refusal';
import { entity, type Entity, type EntityContext } from '../entity';
import { checked, toGraph, type Sketch } from './graph';
import { MemoryMachine, type InstanceOptions, type MachineInstance } from './machine-instance';
import { transit, type MachinePlan, type Transition, type TransitionCallback } from './machine-plan';
import { stateDiagram } from './mermaid';

// An alias, because an interface is not assignable to a record of operations.
type MachineOperations<State extends string, Action extends string> = {
  dispatch(self: EntityContext<State>, action: Action): Promise<Transition<State, Action>>;
  restart(self: EntityContext<State>): State;
  state(self: EntityContext<State>): State;
};

/** Runs in memory as it is. Exported from a `--workflows` module, it is an entity whose state is a state's name. */
export interface Machine<State extends string = string, Action extends string = string> extends Entity<
  State,
  MachineOperations<State, Action>
> {
  /** A new machine in memory. */
  create(options?: InstanceOptions<State>): MachineInstance<State, Action>;
  toMermaid(): string;
}

/** Each call gives a new builder. Declare states before linking them, so that the compiler knows their names. */
export interface MachineBuilder<State extends string = never, Action extends string = never> {
  states<Name extends string>(...names: Name[]): MachineBuilder<State | Name, Action>;
  /** Gives a state actions, each with its target. A state with none is terminal. */
  on<Name extends string>(
    state: State,
    targets: Readonly<Record<Name, State>>,
  ): MachineBuilder<State, Action | Name>;
  /** Callbacks run in order after each transition. One that throws undoes it. */
  onTransition(callback: TransitionCallback<State, Action>): MachineBuilder<State, Action>;
  /** Throws one error that lists every fault of the definition. */
  build(options: { readonly initial: State }): Machine<State, Action>;
}

interface Draft extends Sketch, Pick<MachinePlan, 'name' | 'callbacks'> {}

/** Begins a state machine. */
export function machine(name: string): MachineBuilder {
  return builder({ name, names: [], links: [], callbacks: [] }) as MachineBuilder;
}

function builder(draft: Draft): Record<keyof MachineBuilder, unknown> {
  return {
    states: (...names: string[]) => builder({ ...draft, names: [...draft.names, ...names] }),
    on: (...link: Sketch['links'][number]) => builder({ ...draft, links: [...draft.links, link] }),
    onTransition: (callback: TransitionCallback) =>
      builder({ ...draft, callbacks: [...draft.callbacks, callback] }),
    build: (options?: { initial?: string }) => build(draft, options?.initial),
  };
}

function build(draft: Draft, initial: string | undefined): Machine {
  const { name, callbacks } = draft;
  const faults: Fault[] = [];
  const plan = { ...toGraph(draft, initial, { place: 'state', label: 'action' }, faults), name, callbacks };
  if (callbacks.some((callback) => typeof callback !== 'function'))
    faults.push({ path: 'onTransition', message: 'takes a function' });
  const operations: MachineOperations<string, string> = {
    dispatch: (self, action) => transit(plan, self, action),
    restart: (self) => (self.state = plan.initial),
    state: (self) => self.state,
  };
  return Object.freeze({
    ...checked(`The machine ${quote(String(name))}`, faults, () =>
      entity({ name, initial: () => plan.initial, operations }),
    ),
    create: (options?: InstanceOptions) => new MemoryMachine(plan, options),
    toMermaid: () => stateDiagram(plan),
  });
}
