import { randomUUID } from 'node:crypto';
import type { EventSink } from './events';
import { targetsOf, transit, type MachinePlan, type Transition } from './machine-plan';

export interface InstanceOptions<State extends string = string> {
  /** Default: a new UUID. */
  readonly id?: string;
  /** Where to begin, such as a state that was saved. Default: the initial one. */
  readonly state?: State;
  readonly events?: EventSink;
}

/** A machine in memory. Dispatches and restarts take their turns, so a callback must not await one. */
export interface MachineInstance<State extends string = string, Action extends string = string> {
  readonly id: string;
  readonly state: State;
  /** Those of the present state. */
  readonly actions: readonly Action[];
  /** Whether the present state has no actions. */
  readonly isTerminal: boolean;
  /** If the state lacks the action or a callback throws, it rejects and the state is unchanged. */
  dispatch(action: Action): Promise<Transition<State, Action>>;
  /** Goes back to the initial state, and resolves to it. */
  restart(): Promise<State>;
}

export class MemoryMachine implements MachineInstance {
  private readonly holder: { readonly key: string; idempotencyKey: string; state: string };
  private readonly events?: EventSink;
  private turns: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly plan: MachinePlan,
    { id = randomUUID(), state = plan.initial, events }: InstanceOptions = {},
  ) {
    targetsOf(plan, state);
    this.holder = { key: id, idempotencyKey: '', state };
    this.events = events;
    this.announce();
  }

  get id(): string {
    return this.holder.key;
  }

  get state(): string {
    return this.holder.state;
  }

  get actions(): string[] {
    return [...targetsOf(this.plan, this.state).keys()];
  }

  get isTerminal(): boolean {
    return this.actions.length === 0;
  }

  dispatch(action: string): Promise<Transition> {
    return this.inTurn(async () => {
      this.holder.idempotencyKey = randomUUID();
      const transition = await transit(this.plan, this.holder, action);
      this.events?.publish({ name: 'MachineTransition', ...transition }, this.plan.name);
      return transition;
    });
  }

  restart(): Promise<string> {
    return this.inTurn(() => {
      this.holder.state = this.plan.initial;
      this.announce();
      return this.state;
    });
  }

  private announce(): void {
    this.events?.publish({ name: 'MachineInit', machineId: this.id, state: this.state }, this.plan.name);
  }

  private inTurn<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const ended = this.turns.then(work);
    this.turns = ended.catch(() => undefined);
    // A promise of its own, so that a failure which the caller ignores is still an unhandled rejection.
    return ended.then();
  }
}
