import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { Instances } from './instances';
import { ChangeInstanceCommand } from './commands';

@CommandHandler(ChangeInstanceCommand)
export class ChangeInstanceHandler implements ICommandHandler<ChangeInstanceCommand> {
  constructor(private readonly instances: Instances) {}

  execute({ instanceId, change, cause }: ChangeInstanceCommand): Promise<void> {
    return this.instances.execute(instanceId, change, cause);
  }
}
