import { Injectable } from '@nestjs/common';
import type { Cause } from '../../domain/cause';
import { entityDecider, type EntityCommand } from '../../domain/entity/decider';
import { parseEntityId } from '../../domain/entity/entity-id';
import type { EntityEvent } from '../../domain/entity/events';
import type { EntityState } from '../../domain/entity/state';
import type { MessageOfKind } from '../../domain/messages/message';
import { Refusal } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import { Environment } from '../environment';
import { WorkflowRegistry } from '../instances/workflow-registry';
import type { Aggregate } from '../runtime/aggregate';
import { AggregateRuntime } from '../runtime/aggregate-runtime';
import { EntityAttendant } from './entity-attendant';

/** The entity aggregate on the runtime, for the command handlers. */
@Injectable()
export class Entities {
  private readonly aggregate: Aggregate<EntityState, EntityCommand, EntityEvent>;

  constructor(
    private readonly runtime: AggregateRuntime,
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly projections: Projections,
    attendant: EntityAttendant,
  ) {
    this.aggregate = { decider: entityDecider, attend: () => attendant };
  }

  execute(id: string, command: EntityCommand, cause: Cause): Promise<void> {
    return this.runtime.execute(this.aggregate, id, command, { cause });
  }

  /** Queues an instance's call or signal, once. */
  async take(senderId: string, message: MessageOfKind<'callEntity'>, correlationId: string): Promise<void> {
    const { clock, store, logger } = this.environment;
    const { id: operationId, to, operation, input, caller } = message;
    const { name } = parseEntityId(to);
    const sentAtMs = clock.nowMs();
    if (store.isShared) {
      // A node that was frozen may be holding a message whose receipt is long gone.
      await this.projections.caughtUp();
      if (!this.projections.find(senderId)?.outbox.get(operationId)) return;
    } else if (!this.registry.findEntity(name)) {
      const problem = this.registry.describeMissingEntity(name);
      if (caller) throw new Refusal('UNKNOWN_ENTITY', problem);
      logger.warn({ entityId: to, error: problem }, 'A signal waits for its entity to be served');
    }
    await this.execute(
      to,
      { type: 'queue', operation: { operationId, operation, input, caller, senderId }, sentAtMs },
      correlationId,
    );
  }
}
