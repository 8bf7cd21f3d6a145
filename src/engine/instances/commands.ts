import { Command } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import type { Control, InstanceCommand, Mending, StepReference } from '../../domain/instance/commands';
import type { FollowUp } from '../../domain/instance/events';
import type { Tags } from '../../domain/instance/remote/events';
import type { RewindRequest } from '../../domain/instance/rewind';
import type { InstanceStatus } from '../../domain/instance/state';
import type { Json } from '../../domain/json';
import type { ActionLink } from '../../domain/messages/message';
import type { Instant } from '../../domain/time';
import type { Trace } from '../../domain/trace';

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
  /** The caller's own execution, as it named it. */
  readonly callerExecutionId?: string;
  readonly tags?: Tags;
  readonly startAt?: Instant;
  readonly trace?: Trace;
  /** The statuses in which an instance that has the id gives it up. Default: the finished ones. */
  readonly replaces?: readonly InstanceStatus[];
  /** Makes its id one of the kind that lists leave out. */
  readonly isOwn?: boolean;
  readonly cause: Cause;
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
    readonly cause: Cause,
  ) {
    super();
  }
}

/** Any command that needs nothing but the decider: an operator's control, a step's outcome, a wake-up. */
export class ChangeInstanceCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly change: Extract<
      InstanceCommand,
      { type: Control | 'clearFlags' | 'purge' | 'wake' | 'halt' | 'recordStep' }
    >,
    readonly cause: Cause,
  ) {
    super();
  }
}

type RewindOptions = Pick<RewindRequest, 'reason' | 'isForced'>;

/** Has a halted instance go on, and rewinds one that has failed. */
export class RetryInstanceCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly options: RewindOptions,
    readonly cause: Cause,
  ) {
    super();
  }
}

export class RewindInstanceCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly options: RewindOptions,
    readonly cause: Cause,
  ) {
    super();
  }
}

/** For an unfinished step or, if the instance has failed, for a failed one, to which it is rewound. */
export class MendStepCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly step: StepReference,
    readonly mending: Mending,
    readonly cause: Cause,
    readonly isForced?: boolean,
  ) {
    super();
  }
}

/** The one call to a URL of `ctx.callback`. */
export class CallBackCommand extends Command<void> {
  constructor(
    readonly link: ActionLink,
    readonly payload: Json | undefined,
    readonly cause: Cause,
  ) {
    super();
  }
}

/** Has a built-in workflow started once the instance has ended, with `{...input, instanceId, workflow, customStatus, cause, outcome}`. */
export class AddFollowUpCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly followUp: Omit<FollowUp, 'id'>,
    readonly cause: Cause,
  ) {
    super();
  }
}
