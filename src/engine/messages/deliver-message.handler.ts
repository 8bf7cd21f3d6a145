import { CommandBus, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { streamName } from '../../domain/decider';
import type { Failure } from '../../domain/failure';
import type { InstanceCommand } from '../../domain/instance/commands';
import { copyJson } from '../../domain/json';
import type { Address, Answer, Message, MessageOfKind } from '../../domain/messages/message';
import { Refusal } from '../../domain/refusal';
import { truncateBeforeRevision } from '../../store/read-stream';
import { Entities } from '../entities/entities';
import { Environment } from '../environment';
import { Instances } from '../instances/instances';
import { Rewinds } from '../instances/rewind.handlers';
import { StartRequests } from '../instances/start-requests';
import { orIfTooLarge } from '../instances/too-large';
import { Semaphores } from '../semaphores/semaphores';
import { DeliverMessageCommand, TendStreamCommand } from './commands';

/** Built-in workflows are started in this version, for as long as histories that name them may exist. */
const FOLLOW_UP_VERSION = '1.0';

/** Two appends with no transaction over them: a crash in between repeats the delivery, which the receiver ignores. */
@CommandHandler(DeliverMessageCommand)
export class DeliverMessageHandler implements ICommandHandler<DeliverMessageCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly commandBus: CommandBus,
    private readonly requests: StartRequests,
    private readonly instances: Instances,
    private readonly rewinds: Rewinds,
    private readonly entities: Entities,
    private readonly semaphores: Semaphores,
  ) {}

  async execute({ sender, message, correlationId }: DeliverMessageCommand): Promise<void> {
    let refusal: Failure | undefined;
    try {
      await this.deliver(sender, message, correlationId);
    } catch (error) {
      if (!(error instanceof Refusal) || error.isTemporary) throw error;
      refusal = { name: error.name, message: error.message, code: error.code };
      if (!mayBeRefused(message))
        this.environment.logger.error(
          { sender: sender.id, to: message.to, error: error.message },
          'A message was refused',
        );
    }
    await this.commandBus.execute(
      new TendStreamCommand(sender, { type: 'settleMessage', messageId: message.id, refusal }, correlationId),
    );
  }

  private async deliver(sender: Address, message: Message, correlationId: string): Promise<unknown> {
    const { to } = message;
    switch (message.kind) {
      case 'startChild':
        return this.startChild(message, correlationId);
      case 'stopChild':
        return this.instances.execute(to, { type: 'stopChild', message }, correlationId);
      case 'reportToParent':
        return this.answer(to, message.outcome, (outcome) => ({
          type: 'recordChild',
          parent: message.parent,
          outcome,
        }));
      case 'startFollowUp': {
        // Its input is the engine's own, and may hold a whole payload beside other things.
        const { workflow, input } = message;
        return this.instances.start(
          to,
          { workflow, version: FOLLOW_UP_VERSION, input, idempotencyKey: to },
          correlationId,
        );
      }
      case 'nudge':
        return this.instances.execute(to, { type: 'raise', name: message.name }, correlationId);
      case 'requestSlot':
        return this.semaphores.execute(
          to,
          { type: 'request', ticket: { holder: message.holder, terms: message.terms } },
          correlationId,
        );
      case 'releaseSlot':
        return this.semaphores.execute(to, { type: 'release', holder: message.holder }, correlationId);
      case 'answerSlot':
        return this.instances.answer(to, {
          type: 'recordSlot',
          holder: message.holder,
          isGranted: message.isGranted,
        });
      case 'callEntity':
        return this.entities.take(sender.id, message, correlationId);
      case 'answerCall': {
        const { caller, operation } = message;
        return this.answer(to, message.outcome, (outcome) => ({
          type: 'recordCall',
          caller,
          operation,
          outcome,
        }));
      }
      case 'eraseHistory':
        return truncateBeforeRevision(this.environment.store, streamName(sender, to), message.beforeRevision);
    }
  }

  private async startChild(message: MessageOfKind<'startChild'>, correlationId: string): Promise<void> {
    const { to, workflow, version, input, parent, isDetached } = message;
    if (parent.rewind !== undefined && !isDetached)
      await this.rewinds.followParent(to, parent, correlationId);
    // A child whose code is missing starts all the same, and waits until the code is there.
    const request = await this.requests.create({ name: workflow, version }, copyJson(input));
    await this.instances.start(
      to,
      { ...request, parent, isDetached, formerIds: message.isOfFork && [] },
      correlationId,
    );
  }

  private answer(
    instanceId: string,
    outcome: Answer,
    commandFor: (outcome: Answer) => InstanceCommand,
  ): Promise<void> {
    const send = (answer: Answer): Promise<void> => this.instances.answer(instanceId, commandFor(answer));
    return send(outcome).catch(orIfTooLarge((error) => send({ error })));
  }
}

/** Whether the sender itself learns of a refusal, or does not mind one. */
function mayBeRefused(message: Message): boolean {
  return (
    message.kind === 'startChild' ||
    message.kind === 'answerSlot' ||
    message.kind === 'nudge' ||
    (message.kind === 'callEntity' && message.caller !== undefined)
  );
}
