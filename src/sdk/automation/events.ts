import type { ExitState } from './exit';

type NodeFacts = {
  readonly runId: string;
  /** Inside a subflow, the path to it: `pay / charge`. */
  readonly node: string;
};

/** What the machines, flows and contexts of this package publish. */
export type Occurrence =
  | ({ readonly name: 'NodeInit' | 'NodeExecute' } & NodeFacts)
  | ({ readonly name: `Node${ExitState}`; readonly code: string; readonly data?: unknown } & NodeFacts)
  | { readonly name: 'MachineInit'; readonly machineId: string; readonly state: string }
  | {
      readonly name: 'MachineTransition';
      readonly machineId: string;
      readonly source: string;
      readonly action: string;
      readonly target: string;
    }
  | {
      readonly name: 'FieldChanged';
      readonly field: string;
      /** The `typeof` of the value, or `array` or `null`. */
      readonly type: string;
      readonly value: unknown;
      readonly previous: unknown;
    };

export type Envelope = {
  /** A time-ordered UUID. */
  readonly id: string;
  /** The name of the flow, machine or context that published it. */
  readonly caller: string;
  readonly createdAt: Date;
};

export type AutomationEvent = Occurrence & Envelope;

/** The side of a bus that machines, flows and contexts use. */
export interface EventSink {
  publish(event: Occurrence, caller: string): boolean;
}
