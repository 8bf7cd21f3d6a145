import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { courierOf, type Job } from '../../domain/cluster/assignment';
import type { Address, Message } from '../../domain/messages/message';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import type { Effect, EffectControl } from '../runtime/effects';
import { DeliverMessageCommand } from './commands';

/** Turns an outbox into effects. */
@Injectable()
export class Post {
  constructor(
    private readonly environment: Environment,
    private readonly cluster: Cluster,
    private readonly commandBus: CommandBus,
  ) {}

  *deliveries(
    sender: Address,
    messages: Iterable<Message>,
    job: Job,
    correlationId?: string,
  ): Generator<Effect> {
    const isSenderMine = this.cluster.isMine(job);
    for (const message of messages) {
      // The read model does not know whom an entity's messages are for.
      const courier = sender.category === 'instance' ? courierOf(message) : undefined;
      const start = (control: EffectControl): Promise<void> => {
        const command = new DeliverMessageCommand(
          sender,
          message,
          correlationId ?? this.environment.ids.uuid(),
        );
        return control.persist(() => this.commandBus.execute(command));
      };
      yield {
        key: message.id,
        start: (courier ? this.cluster.isMine(courier) : isSenderMine) ? start : undefined,
      };
    }
  }
}
