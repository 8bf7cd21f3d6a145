import { hash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { CommandHandler, QueryBus, type ICommandHandler } from '@nestjs/cqrs';
import type { StartRequest } from '../../domain/instance/events';
import { instanceIdFault, OWN_ID_PREFIX, ownId } from '../../domain/instance/instance-id';
import { Refusal } from '../../domain/refusal';
import type { Trace } from '../../domain/trace';
import { Environment } from '../environment';
import { AggregateRuntime } from '../runtime/aggregate-runtime';
import { Instruments } from '../watching/instruments';
import {
  RestartInstanceCommand,
  StartInstanceCommand,
  type InstanceIdentity,
  type StartOptions,
} from './commands';
import { Instances } from './instances';
import { GetInstanceQuery } from './queries';
import { StartRequests } from './start-requests';

/** What a start and a restart share: the overload check, and choosing the id. */
@Injectable()
export class InstanceStarter {
  constructor(
    private readonly environment: Environment,
    private readonly runtime: AggregateRuntime,
    private readonly instances: Instances,
    private readonly instruments: Instruments,
  ) {}

  start(request: StartRequest, options: StartOptions): Promise<InstanceIdentity> {
    return options.isOwn
      ? this.startOwn(request.workflow, request, options)
      : this.startAs(this.idFor(request.workflow.toLowerCase(), options), request, options);
  }

  /** The caller's, or a new one. A repeated idempotency key counts within `scope`. */
  idFor(scope: string, options: StartOptions): string {
    const { id } = options;
    const fault = id === undefined ? undefined : instanceIdFault(id, this.environment.limits.idCharactersMax);
    if (fault) throw new Refusal('INVALID_INPUT', `The instance id ${fault}.`);
    return id ?? this.newId(scope, options);
  }

  /** Under an id that lists leave out. */
  startOwn(scope: string, request: StartRequest, options: StartOptions): Promise<InstanceIdentity> {
    const unique = (options.isOwn && options.id) || this.newId(scope, options);
    return this.startAs(ownId(request.workflow, unique), request, options);
  }

  private startAs(id: string, request: StartRequest, options: StartOptions): Promise<InstanceIdentity> {
    const { idempotencyKey, callerExecutionId, tags, startAt, replaces, cause } = options;
    this.runtime.assertCapacity();
    const start = (trace: Trace | undefined): Promise<InstanceIdentity> => {
      const isPlain = (idempotencyKey ?? callerExecutionId ?? tags ?? startAt ?? trace) === undefined;
      const whole = isPlain
        ? request
        : { ...request, idempotencyKey, callerExecutionId, tags, startAt, trace };
      return this.instances.start(id, whole, cause, replaces);
    };
    const { tracer } = this.instruments;
    if (!tracer) return start(options.trace);
    const attributes = { 'perdure.instance.id': id, 'perdure.workflow': request.workflow };
    return tracer.inSpan({ name: `start ${request.workflow}`, attributes, parent: options.trace }, start);
  }

  private newId(scope: string, { idempotencyKey }: StartOptions): string {
    if (idempotencyKey === undefined) return this.environment.ids.instanceId();
    return hash('sha256', JSON.stringify([scope, idempotencyKey])).slice(0, 32);
  }
}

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
