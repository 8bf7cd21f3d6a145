import { Command } from '@nestjs/cqrs';
import type { Address, Message } from '../../domain/messages/message';
import type { UpkeepCommand } from '../../domain/messages/upkeep';

export class DeliverMessageCommand extends Command<void> {
  constructor(
    readonly sender: Address,
    readonly message: Message,
    readonly correlationId: string,
  ) {
    super();
  }
}

/** A wake-up or a trim, for an instance, an entity or a semaphore. */
export class TendStreamCommand extends Command<void> {
  constructor(
    readonly address: Address,
    readonly change: UpkeepCommand,
    readonly correlationId: string,
  ) {
    super();
  }
}
