import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import { ALERT_WORKFLOW, alertsFor, isTrouble } from '../../domain/instance/alerts';
import type { InstanceCommand } from '../../domain/instance/commands';
import { instanceDecider } from '../../domain/instance/decider';
import type { InstanceEvent, StartRequest } from '../../domain/instance/events';
import { wasStartedBy } from '../../domain/instance/messages';
import type { RemoteHistory } from '../../domain/instance/remote/history';
import type { InstanceState, InstanceStatus } from '../../domain/instance/state';
import type { ActionLink } from '../../domain/messages/message';
import { Projections } from '../../projections/projections';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { Links } from '../links';
import { Post } from '../messages/post';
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
  private readonly ownCause = ({ run }: InstanceState): string =>
    run?.correlationId ?? this.environment.ids.uuid();

  constructor(
    private readonly runtime: AggregateRuntime,
    private readonly environment: Environment,
    registry: WorkflowRegistry,
    cluster: Cluster,
    steps: StepRunner,
    post: Post,
    links: Links,
    projections: Projections,
    commandBus: CommandBus,
  ) {
    const services = { environment, registry, cluster, steps, post, links, projections, commandBus };
    const hasOwnHook = registry.find(ALERT_WORKFLOW) !== undefined;
    const decide: typeof instanceDecider.decide = (state, command, context) => {
      const events = instanceDecider.decide(state, command, context);
      const isHooked =
        hasOwnHook || (events.some(isTrouble) && cluster.serves({ name: ALERT_WORKFLOW, version: '1' }));
      return isHooked ? [...events, ...alertsFor(state, events, context)] : events;
    };
    this.aggregate = {
      decider: { ...instanceDecider, decide },
      attend: (id) => new InstanceAttendant(id, services),
    };
  }

  /** For what the instance itself asked for, which goes under its own correlation id. */
  answer(id: string, command: InstanceCommand): Promise<void> {
    return this.runtime.execute(this.aggregate, id, command, { cause: this.ownCause });
  }

  /** The same, for a command that only a remote run takes, with a reply from its state and its history. */
  askRemote<Reply>(
    id: string,
    command: InstanceCommand,
    read: (state: InstanceState, history: RemoteHistory) => Reply,
  ): Promise<Reply> {
    const reply = (state: InstanceState, attendant: unknown): Reply =>
      read(state, (attendant as InstanceAttendant).correspondence.history as RemoteHistory);
    return this.runtime.execute(this.aggregate, id, command, { cause: this.ownCause, reply });
  }

  execute(id: string, command: InstanceCommand, cause: Cause): Promise<void> {
    return this.runtime.execute(this.aggregate, id, command, { cause });
  }

  start(
    id: string,
    request: StartRequest,
    cause: Cause,
    replaces?: readonly InstanceStatus[],
  ): Promise<InstanceIdentity> {
    return this.begin(id, { type: 'start', request, replaces }, cause);
  }

  /** Under an id that has been used, it starts only if the parent is seen to owe it still. */
  async startChild(
    id: string,
    request: StartRequest & { parent: ActionLink },
    cause: Cause,
    isOwed: () => Promise<boolean>,
  ): Promise<void> {
    const reply = (state: InstanceState): number | undefined =>
      wasStartedBy(state, request.parent) ? undefined : state.revision;
    let owedAtRevision: number | undefined;
    do {
      const isLikelyFirst = owedAtRevision === undefined;
      const command = { type: 'start', request, owedAtRevision } as const;
      owedAtRevision = await this.runtime.execute(this.aggregate, id, command, {
        cause,
        reply,
        isLikelyFirst,
      });
    } while (owedAtRevision !== undefined && (await isOwed()));
  }

  begin(
    id: string,
    command: Extract<InstanceCommand, { type: 'start' | 'fork' }>,
    cause: Cause,
  ): Promise<InstanceIdentity> {
    const reply = ({ run }: InstanceState): InstanceIdentity => ({
      id,
      startRevision: run?.startRevision ?? 0,
    });
    return this.runtime.execute(this.aggregate, id, command, { cause, reply, isLikelyFirst: true });
  }
}
