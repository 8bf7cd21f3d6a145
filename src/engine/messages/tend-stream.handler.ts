import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { Entities } from '../entities/entities';
import { Instances } from '../instances/instances';
import { Semaphores } from '../semaphores/semaphores';
import { TendStreamCommand } from './commands';

@CommandHandler(TendStreamCommand)
export class TendStreamHandler implements ICommandHandler<TendStreamCommand> {
  constructor(
    private readonly instance: Instances,
    private readonly entity: Entities,
    private readonly semaphore: Semaphores,
  ) {}

  execute({ address: { category, id }, change, correlationId }: TendStreamCommand): Promise<void> {
    return this[category].execute(id, change, correlationId);
  }
}
