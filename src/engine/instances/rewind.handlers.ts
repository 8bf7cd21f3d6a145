import { Injectable } from '@nestjs/common';
import { CommandHandler, QueryBus, type ICommandHandler } from '@nestjs/cqrs';
import type { InstanceCommand } from '../../domain/instance/commands';
import { isAskedAgain } from '../../domain/instance/messages';
import type { RewindRequest } from '../../domain/instance/rewind';
import type { ActionLink } from '../../domain/messages/message';
import { toPayload } from '../../domain/payload';
import { Refusal } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import { Environment } from '../environment';
import { MendStepCommand, RetryInstanceCommand, RewindInstanceCommand } from './commands';
import { Instances } from './instances';
import { GetInstanceQuery, GetRunEventsQuery } from './queries';

const READS_MAX = 3;

/** A rewind is the one decision that needs the history, and not only the state. */
@Injectable()
export class Rewinds {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly projections: Projections,
    private readonly instances: Instances,
  ) {}

  async rewind(id: string, request: Omit<RewindRequest, 'generation'>, correlationId: string): Promise<void> {
    await this.queryBus.execute(new GetInstanceQuery(id));
    for (let reads = 1; ; reads++) {
      const generation = await this.queryBus.execute(new GetRunEventsQuery(id));
      try {
        return await this.instances.execute(
          id,
          { type: 'rewind', request: { ...request, generation } },
          correlationId,
        );
      } catch (error) {
        if (!(error instanceof Refusal && error.isTemporary) || reads === READS_MAX) throw error;
      }
    }
  }

  /** A failed child is rewound with its parent. */
  async followParent(childId: string, parent: ActionLink, correlationId: string): Promise<void> {
    await this.projections.caughtUp();
    const run = this.projections.find(childId)?.run;
    if (run?.outcome?.status !== 'Failed' || !isAskedAgain(run, parent)) return;
    // If it is refused, someone else has changed the child, and the start that follows deals with it as it is.
    await this.rewind(childId, { parent, reason: 'Its parent was rewound.' }, correlationId).catch(
      (error: unknown) => {
        if (!(error instanceof Refusal && !error.isTemporary)) throw error;
      },
    );
  }

  /** What mends an unfinished instance takes a rewind for one that has failed. */
  async orIfFailed(
    id: string,
    command: InstanceCommand,
    request: Omit<RewindRequest, 'generation'>,
    correlationId: string,
  ): Promise<void> {
    const { outcome } = await this.queryBus.execute(new GetInstanceQuery(id));
    if (outcome?.status === 'Failed') await this.rewind(id, request, correlationId);
    else await this.instances.execute(id, command, correlationId);
  }
}

@CommandHandler(RewindInstanceCommand)
export class RewindInstanceHandler implements ICommandHandler<RewindInstanceCommand> {
  constructor(private readonly rewinds: Rewinds) {}

  execute({ instanceId, options, correlationId }: RewindInstanceCommand): Promise<void> {
    return this.rewinds.rewind(instanceId, options, correlationId);
  }
}

@CommandHandler(RetryInstanceCommand)
export class RetryInstanceHandler implements ICommandHandler<RetryInstanceCommand> {
  constructor(private readonly rewinds: Rewinds) {}

  execute({ instanceId, correlationId, reason }: RetryInstanceCommand): Promise<void> {
    return this.rewinds.orIfFailed(instanceId, { type: 'retry', reason }, { reason }, correlationId);
  }
}

@CommandHandler(MendStepCommand)
export class MendStepHandler implements ICommandHandler<MendStepCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly rewinds: Rewinds,
  ) {}

  async execute({ instanceId, step, mending, correlationId }: MendStepCommand): Promise<void> {
    if (mending.kind === 'result') toPayload(mending.result, 'The result', this.environment.limits);
    const request = { reason: mending.reason, mend: { step, mending } };
    await this.rewinds.orIfFailed(instanceId, { type: 'mendStep', step, mending }, request, correlationId);
  }
}
