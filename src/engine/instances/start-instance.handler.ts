import { CommandHandler, QueryBus, type ICommandHandler } from '@nestjs/cqrs';
import { OWN_ID_PREFIX } from '../../domain/instance/instance-id';
import { Refusal } from '../../domain/refusal';
import { RestartInstanceCommand, StartInstanceCommand, type InstanceIdentity } from './commands';
import { InstanceStarter } from './instance-starter';
import { GetInstanceQuery } from './queries';
import { StartRequests } from './start-requests';

@CommandHandler(StartInstanceCommand)
export class StartInstanceHandler implements ICommandHandler<StartInstanceCommand> {
  constructor(
    private readonly requests: StartRequests,
    private readonly starter: InstanceStarter,
  ) {}

  async execute({ workflow, input, options }: StartInstanceCommand): Promise<InstanceIdentity> {
    const served = this.requests.resolve(workflow, options.version);
    if (!options.isOwn) this.requests.assertStartable(served);
    return this.starter.start(await this.requests.create(served, input), options);
  }
}

@CommandHandler(RestartInstanceCommand)
export class RestartInstanceHandler implements ICommandHandler<RestartInstanceCommand> {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly requests: StartRequests,
    private readonly starter: InstanceStarter,
  ) {}

  async execute({ sourceId, options }: RestartInstanceCommand): Promise<InstanceIdentity> {
    const { opening } = await this.queryBus.execute(new GetInstanceQuery(sourceId));
    if (sourceId.startsWith(OWN_ID_PREFIX))
      throw new Refusal('INVALID_INPUT', "An instance of the engine's own cannot be restarted.");
    // A key counts among the restarts of this instance alone, or it would lead to any start that had it.
    const idempotencyKey = options.idempotencyKey && `${sourceId}/restart/${options.idempotencyKey}`;
    const wanted = { name: opening.workflow, version: options.version ?? opening.version };
    const { name, version } = opening.remote ? wanted : this.requests.resolve(wanted.name, wanted.version);
    if (!opening.remote) this.requests.assertStartable({ name, version });
    // The stored input is already the schema's output, which the schema need not accept a second time.
    return this.starter.start(
      {
        workflow: name,
        version,
        title: opening.title,
        input: opening.input,
        isUnchecked: opening.isUnchecked,
        remote: opening.remote && {},
      },
      { ...options, idempotencyKey, tags: opening.tags },
    );
  }
}
