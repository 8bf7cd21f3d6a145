import { CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { streamName } from '../../domain/decider';
import type { Failure } from '../../domain/failure';
import { instanceDecider } from '../../domain/instance/decider';
import type { Message } from '../../domain/instance/events';
import { copyJson } from '../../domain/json';
import { Refusal } from '../../domain/refusal';
import { readLast, versionAtRevision } from '../../store/read-stream';
import { Environment } from '../environment';
import { DeliverMessageCommand } from './commands';
import { Instances } from './instances';
import { toStartRequest } from './start-request';
import { WorkflowRegistry } from './workflow-registry';

/** Two appends with no transaction over them: a crash in between repeats the delivery, which the receiver ignores. */
@CommandHandler(DeliverMessageCommand)
export class DeliverMessageHandler implements ICommandHandler<DeliverMessageCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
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
    const { limits, store } = this.environment;
    switch (message.kind) {
      case 'startChild': {
        const { workflow, version, input, parent } = message;
        const definition = this.registry.find(workflow, version);
        // A child whose code is missing starts all the same, and halts until the code is there.
        const request = definition
          ? await toStartRequest(definition, copyJson(input), limits)
          : { workflow, version, input };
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
        const { parent, outcome } = message;
        return this.instances.execute(message.to, { type: 'recordChild', parent, outcome }, correlationId);
      }
      case 'eraseHistory': {
        const stream = streamName(instanceDecider, message.to);
        const last = await readLast(store, stream);
        if (last) await store.truncate(stream, versionAtRevision(last, message.beforeRevision));
      }
    }
  }
}
