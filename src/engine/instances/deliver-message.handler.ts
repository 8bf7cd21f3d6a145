import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { streamName } from '../../domain/decider';
import type { Failure } from '../../domain/failure';
import { instanceDecider } from '../../domain/instance/decider';
import type { ChildOutcome, Message } from '../../domain/instance/events';
import { copyJson } from '../../domain/json';
import { Refusal } from '../../domain/refusal';
import { truncateBeforeRevision } from '../../store/read-stream';
import { Environment } from '../environment';
import { DeliverMessageCommand } from './commands';
import { Instances } from './instances';
import { StartRequests } from './start-requests';
import { orIfTooLarge } from './too-large';

/** Two appends with no transaction over them: a crash in between repeats the delivery, which the receiver ignores. */
@CommandHandler(DeliverMessageCommand)
export class DeliverMessageHandler implements ICommandHandler<DeliverMessageCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly requests: StartRequests,
    private readonly instances: Instances,
  ) {}

  async execute({ senderId, message, correlationId }: DeliverMessageCommand): Promise<void> {
    let refusal: Failure | undefined;
    try {
      await this.deliver(message, correlationId);
    } catch (error) {
      if (!(error instanceof Refusal) || error.isTemporary) throw error;
      refusal = { name: error.name, message: error.message, code: error.code };
    }
    await this.instances.execute(
      senderId,
      { type: 'settleMessage', messageId: message.id, refusal },
      correlationId,
    );
  }

  private async deliver(message: Message, correlationId: string): Promise<void> {
    switch (message.kind) {
      case 'startChild': {
        const { workflow, version, input, parent } = message;
        // A child whose code is missing starts all the same, and waits until the code is there.
        const request = await this.requests.create({ name: workflow, version }, copyJson(input));
        await this.instances.start(message.to, { ...request, parent }, correlationId);
        return;
      }
      case 'stopChild':
        return this.instances.execute(
          message.to,
          { type: 'stopChild', parent: message.parent },
          correlationId,
        );
      case 'reportToParent': {
        const report = (outcome: ChildOutcome): Promise<void> =>
          this.instances.execute(
            message.to,
            { type: 'recordChild', parent: message.parent, outcome },
            correlationId,
          );
        return report(message.outcome).catch(orIfTooLarge((error) => report({ error })));
      }
      case 'eraseHistory':
        return truncateBeforeRevision(
          this.environment.store,
          streamName(instanceDecider, message.to),
          message.beforeRevision,
        );
    }
  }
}
