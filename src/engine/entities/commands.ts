import { Command } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import type { OperationOutcome } from '../../domain/entity/decider';
import type { Json } from '../../domain/json';
import type { Instant } from '../../domain/time';
import type { InstanceIdentity, StartOptions } from '../instances/commands';

/** Resolves once the operation is queued, and on disk. */
export class SignalEntityCommand extends Command<void> {
  constructor(
    readonly name: string,
    readonly key: string,
    readonly operation: string,
    readonly input: Json | undefined,
    readonly cause: Cause,
    /** A `requestId` that is repeated within a minute is taken once. */
    readonly options: { readonly at?: Instant; readonly requestId?: string } = {},
  ) {
    super();
  }
}

/** Starts an instance whose result is the operation's. */
export class CallEntityCommand extends Command<InstanceIdentity> {
  constructor(
    readonly name: string,
    readonly key: string,
    readonly operation: string,
    readonly input: Json | undefined,
    readonly options: StartOptions,
  ) {
    super();
  }
}

export class RecordOperationsCommand extends Command<void> {
  constructor(
    readonly entityId: string,
    readonly outcomes: readonly OperationOutcome[],
    readonly cause: Cause,
  ) {
    super();
  }
}
