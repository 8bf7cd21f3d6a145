import { Command } from '@nestjs/cqrs';
import type { InstanceCommand } from '../../domain/instance/commands';
import type { Message } from '../../domain/instance/events';
import type { Json } from '../../domain/json';

/** Names one instance for good: an id can be reused, but not with the same start revision. */
export interface InstanceIdentity {
  readonly id: string;
  readonly startRevision: number;
}

export interface StartOptions {
  /** Generated if absent. */
  readonly id?: string;
  /** The highest registered if absent. */
  readonly version?: string;
  readonly idempotencyKey?: string;
  readonly correlationId: string;
}

export class StartInstanceCommand extends Command<InstanceIdentity> {
  constructor(
    readonly workflow: string,
    readonly input: Json | undefined,
    readonly options: StartOptions,
  ) {
    super();
  }
}

/** Starts an instance with the workflow, version and input of another, under the id in `options`. */
export class RestartInstanceCommand extends Command<InstanceIdentity> {
  constructor(
    readonly sourceId: string,
    readonly options: StartOptions,
  ) {
    super();
  }
}

export class RaiseEventCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly name: string,
    readonly payload: Json | undefined,
    readonly correlationId: string,
  ) {
    super();
  }
}

/** Any command that needs nothing but the decider: an operator's control, a step's outcome, a wake-up. */
export class ChangeInstanceCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly change: Exclude<
      InstanceCommand,
      { type: 'start' | 'raise' | 'recordTurn' | 'recordInput' | 'defer' | 'claim' }
    >,
    readonly correlationId: string,
  ) {
    super();
  }
}

export class DeliverMessageCommand extends Command<void> {
  constructor(
    readonly senderId: string,
    readonly message: Message,
    readonly correlationId: string,
  ) {
    super();
  }
}
