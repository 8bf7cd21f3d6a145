import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { InstanceCommand } from '../../domain/instance/commands';
import { instanceDecider } from '../../domain/instance/decider';
import type { InstanceEvent, StartRequest } from '../../domain/instance/events';
import type { InstanceState } from '../../domain/instance/state';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import type { Aggregate } from '../runtime/aggregate';
import { AggregateRuntime } from '../runtime/aggregate-runtime';
import { StepRunner } from '../steps/step-runner';
import type { InstanceIdentity } from './commands';
import { InstanceAttendant } from './instance-attendant';
import { WorkflowRegistry } from './workflow-registry';

/** The instance aggregate on the runtime, for the command handlers. */
@Injectable()
export class Instances {
  private readonly aggregate: Aggregate<InstanceState, InstanceCommand, InstanceEvent>;

  constructor(
    private readonly runtime: AggregateRuntime,
    environment: Environment,
    registry: WorkflowRegistry,
    cluster: Cluster,
    steps: StepRunner,
    commandBus: CommandBus,
  ) {
    const services = { environment, registry, cluster, steps, commandBus };
    this.aggregate = { decider: instanceDecider, attend: (id) => new InstanceAttendant(id, services) };
  }

  execute(id: string, command: InstanceCommand, correlationId: string): Promise<void> {
    return this.runtime.execute(this.aggregate, id, command, { correlationId });
  }

  start(id: string, request: StartRequest, correlationId: string): Promise<InstanceIdentity> {
    const reply = ({ run }: InstanceState): InstanceIdentity => ({
      id,
      startRevision: run?.startRevision ?? 0,
    });
    return this.runtime.execute(this.aggregate, id, { type: 'start', request }, { correlationId, reply });
  }
}
