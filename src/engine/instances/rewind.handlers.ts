import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { toPayload } from '../../domain/payload';
import { Environment } from '../environment';
import { MendStepCommand, RetryInstanceCommand, RewindInstanceCommand } from './commands';
import { Rewinds } from './rewinds';

@CommandHandler(RewindInstanceCommand)
export class RewindInstanceHandler implements ICommandHandler<RewindInstanceCommand> {
  constructor(private readonly rewinds: Rewinds) {}

  execute({ instanceId, options, cause }: RewindInstanceCommand): Promise<void> {
    return this.rewinds.rewind(instanceId, options, cause);
  }
}

@CommandHandler(RetryInstanceCommand)
export class RetryInstanceHandler implements ICommandHandler<RetryInstanceCommand> {
  constructor(private readonly rewinds: Rewinds) {}

  execute({ instanceId, options, cause }: RetryInstanceCommand): Promise<void> {
    return this.rewinds.orIfFailed(instanceId, { type: 'retry', reason: options.reason }, options, cause);
  }
}

@CommandHandler(MendStepCommand)
export class MendStepHandler implements ICommandHandler<MendStepCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly rewinds: Rewinds,
  ) {}

  async execute({ instanceId, step, mending, isForced, cause }: MendStepCommand): Promise<void> {
    if (mending.kind === 'result') toPayload(mending.result, 'The result', this.environment.limits);
    const request = { reason: mending.reason, isForced, mend: { step, mending } };
    await this.rewinds.orIfFailed(instanceId, { type: 'mendStep', step, mending }, request, cause);
  }
}
