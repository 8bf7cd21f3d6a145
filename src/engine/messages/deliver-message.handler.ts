import { CommandBus, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { streamName } from '../../domain/decider';
import type { Failure } from '../../domain/failure';
import type { InstanceCommand } from '../../domain/instance/commands';
import { instanceIdFault } from '../../domain/instance/instance-id';
import { terminationWith } from '../../domain/instance/remote/decide';
import { copyJson } from '../../domain/json';
import type { Address, Answer, Message, MessageOfKind } from '../../domain/messages/message';
import { Refusal } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import { truncateBeforeRevision } from '../../store/read-stream';
import { Entities } from '../entities/entities';
import { Environment } from '../environment';
import { StartInstanceCommand } from '../instances/commands';
import { Instances } from '../instances/instances';
import { Rewinds } from '../instances/rewinds';
import { StartRequests, type Startable } from '../instances/start-requests';
import { orIfTooLarge } from '../instances/too-large';
import { Semaphores } from '../semaphores/semaphores';
import { DeliverMessageCommand, TendStreamCommand } from './commands';
import { isStillOwed } from './owed-by';

/** Built-in workflows are started in this version, for as long as histories that name them may exist. */
const FOLLOW_UP_VERSION = '1.0';

/** Two appends with no transaction over them: a crash in between repeats the delivery, which the receiver ignores. */
@CommandHandler(DeliverMessageCommand)
export class DeliverMessageHandler implements ICommandHandler<DeliverMessageCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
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
    const receipt = { messageId: message.id, senderId: sender.id };
    switch (message.kind) {
      case 'startChild':
        return this.startChild(sender, message, correlationId);
      case 'stopChild':
        return this.instances.execute(to, { type: 'stopChild', message }, correlationId);
      case 'reportToParent':
        return this.answer(to, message.outcome, (outcome) => ({
          type: 'recordChild',
          parent: message.parent,
          outcome,
        }));
      case 'startFollowUp':
        return this.startFollowUp(message, correlationId);
      case 'nudge':
        return this.instances.execute(to, { type: 'raise', name: message.name }, correlationId);
      case 'raise': {
        const { name, payload } = message;
        return this.instances.execute(to, { type: 'raise', name, payload, receipt }, correlationId);
      }
      case 'terminate':
        return this.instances.execute(
          to,
          { type: 'terminate', ...terminationWith(message.output, message.isRecursive), receipt },
          correlationId,
        );
      case 'startInstance':
        return this.startInstance(message, correlationId);
      case 'callEntity':
      case 'lockEntity':
        return this.entities.take(sender, message, correlationId);
      case 'unlockEntity':
        return this.entities.execute(to, { type: 'unlock', holder: message.holder }, correlationId);
      case 'answerLock':
        return this.instances.answer(to, {
          type: 'recordEntityLock',
          holder: message.holder,
          entityId: sender.id,
        });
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

  /** Its input is the engine's own, and may hold a whole payload beside other things. */
  private startFollowUp(
    { to, workflow, input }: MessageOfKind<'startFollowUp'>,
    correlationId: string,
  ): Promise<unknown> {
    const request = { workflow, version: FOLLOW_UP_VERSION, input, idempotencyKey: to };
    return this.instances.start(to, request, correlationId);
  }

  private startInstance(message: MessageOfKind<'startInstance'>, cause: string): Promise<unknown> {
    const { id: idempotencyKey, to: id, workflow, version, input, at: startAt, trace } = message;
    const options = { id, version: version || undefined, idempotencyKey, startAt, trace, cause };
    return this.commandBus.execute(new StartInstanceCommand(workflow, input, options));
  }

  private async startChild(
    sender: Address,
    message: MessageOfKind<'startChild'>,
    correlationId: string,
  ): Promise<void> {
    const { to, workflow, version, input, parent, isDetached } = message;
    if (parent.rewind !== undefined && !isDetached)
      await this.rewinds.followParent(to, parent, correlationId);
    // A child whose code is missing starts all the same, and waits until the code is there.
    const startable = message.remote ? this.resolveRemoteChild(message) : { name: workflow, version };
    const request = await this.requests.create(startable, copyJson(input));
    await this.instances.startChild(
      to,
      {
        ...request,
        parent,
        isDetached,
        formerIds: message.isOfFork && [],
        remote: request.remote && message.remote,
        tags: message.tags,
        trace: message.trace,
      },
      correlationId,
      () => isStillOwed(this.environment.store, this.projections, sender, message.id),
    );
  }

  /** A worker's word is checked as a caller's is. */
  private resolveRemoteChild({ to, workflow, version }: MessageOfKind<'startChild'>): Startable {
    const fault = instanceIdFault(to, this.environment.limits.idCharactersMax);
    if (fault) throw new Refusal('INVALID_INPUT', `The instance id ${fault}.`);
    const startable = this.requests.resolve(workflow, version || undefined);
    this.requests.assertStartable(startable);
    return startable;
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
    message.kind === 'raise' ||
    message.kind === 'terminate' ||
    (message.kind === 'callEntity' && message.caller !== undefined)
  );
}
