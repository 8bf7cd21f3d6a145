import { Injectable } from '@nestjs/common';
import type { Cause } from '../../domain/cause';
import { entityDecider, type EntityCommand } from '../../domain/entity/decider';
import { parseEntityId } from '../../domain/entity/entity-id';
import type { EntityEvent, Operation } from '../../domain/entity/events';
import { activeQueue } from '../../domain/entity/queues';
import type { EntityState } from '../../domain/entity/state';
import type { Address, MessageOfKind } from '../../domain/messages/message';
import { Refusal } from '../../domain/refusal';
import type { Instant } from '../../domain/time';
import { Projections } from '../../projections/projections';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { WorkflowRegistry } from '../instances/workflow-registry';
import type { Aggregate } from '../runtime/aggregate';
import { AggregateRuntime } from '../runtime/aggregate-runtime';
import { EntityAttendant } from './entity-attendant';
import { isStillOwed } from '../messages/owed-by';

/** The entity aggregate on the runtime, for the command handlers. */
@Injectable()
export class Entities {
  private readonly aggregate: Aggregate<EntityState, EntityCommand, EntityEvent>;

  constructor(
    private readonly runtime: AggregateRuntime,
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly projections: Projections,
    private readonly cluster: Cluster,
    attendant: EntityAttendant,
  ) {
    this.aggregate = { decider: entityDecider, attend: () => attendant };
  }

  execute(id: string, command: EntityCommand, cause: Cause): Promise<void> {
    return this.runtime.execute(this.aggregate, id, command, { cause });
  }

  /** For the work of a remote worker, which goes under the correlation id of the first operation. */
  ask<Reply>(id: string, command: EntityCommand, reply: (state: EntityState) => Reply): Promise<Reply> {
    const cause = (state: EntityState): string =>
      activeQueue(state).peek()?.correlationId ?? this.environment.ids.uuid();
    return this.runtime.execute(this.aggregate, id, command, { cause, reply });
  }

  /** Queues a call, a signal or a request for the lock, once. */
  async take(
    sender: Address,
    message: MessageOfKind<'callEntity' | 'lockEntity'>,
    correlationId: string,
  ): Promise<void> {
    const { clock, store, logger } = this.environment;
    const { id: operationId, to } = message;
    const { name } = parseEntityId(to);
    const request =
      message.kind === 'callEntity'
        ? message
        : { operation: 'lock', caller: message.holder, isLock: true as const };
    const { operation, input, caller, isLock, at }: Omit<Operation, 'operationId'> & { at?: Instant } =
      request;
    const sentAtMs = clock.nowMs();
    if (store.isShared) {
      // A node that was frozen may be holding a message whose receipt is long gone.
      if (!(await isStillOwed(store, this.projections, sender, operationId))) return;
    } else if (
      !isLock &&
      !this.registry.findEntity(name) &&
      !this.cluster.isRemote({ name, isEntity: true })
    ) {
      const problem = this.registry.describeMissingEntity(name);
      if (caller) throw new Refusal('UNKNOWN_ENTITY', problem);
      logger.warn({ entityId: to, error: problem }, 'A signal waits for its entity to be served');
    }
    await this.execute(
      to,
      {
        type: 'queue',
        operation: { operationId, operation, input, caller, isLock, senderId: sender.id },
        sentAtMs,
        at,
      },
      correlationId,
    );
  }
}
