import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { entityJob } from '../../domain/cluster/assignment';
import {
  isRestatementDue,
  nextHolder,
  type EntityCommand,
  type OperationOutcome,
} from '../../domain/entity/decider';
import { parseEntityId } from '../../domain/entity/entity-id';
import type { EntityEvent, Receipt } from '../../domain/entity/events';
import { runnableOperations } from '../../domain/entity/queues';
import type { EntityState, QueuedOperation } from '../../domain/entity/state';
import { Projections } from '../../projections/projections';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { orIfTooLarge } from '../instances/too-large';
import { WorkflowRegistry } from '../instances/workflow-registry';
import { Post } from '../messages/post';
import type { Attendant, Reaction } from '../runtime/aggregate';
import type { Effect, EffectControl } from '../runtime/effects';
import { RecordOperationsCommand } from './commands';
import { OperationRunner, type OperationBatch } from './operation-runner';
import { owedBy } from '../messages/owed-by';

const BATCH_OPERATIONS_MAX = 100;

/** Acts for every loaded entity: runs its queue if it is this node's, and keeps its generation short. */
@Injectable()
export class EntityAttendant implements Attendant<EntityState, EntityCommand, EntityEvent> {
  constructor(
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly projections: Projections,
    private readonly cluster: Cluster,
    private readonly post: Post,
    private readonly runner: OperationRunner,
    private readonly commandBus: CommandBus,
  ) {}

  react(state: EntityState): Promise<Reaction<EntityCommand>> | undefined {
    const first = state.queue.peek();
    if (first && nextHolder(state))
      return Promise.resolve({ command: { type: 'grantLock' }, correlationId: first.correlationId });
    return isRestatementDue(state) ? this.restate() : undefined;
  }

  *effects(state: EntityState): Iterable<Effect> {
    const { id: entityId, value } = state;
    const job = entityJob(entityId);
    yield* this.post.deliveries({ category: 'entity', id: entityId }, state.outbox.deliverable(), job);
    const [first] = runnableOperations(state, 1);
    if (!first) return;
    const definition = this.cluster.isMine(job)
      ? this.registry.findEntity(parseEntityId(entityId).name)
      : undefined;
    yield {
      key: first.operationId,
      start:
        definition &&
        ((control) =>
          this.runBatch(
            { entityId, definition, value, operations: runnableOperations(state, BATCH_OPERATIONS_MAX) },
            first,
            control,
          )),
    };
  }

  expectsMore(): boolean {
    return true;
  }

  private async restate(): Promise<Reaction<EntityCommand>> {
    // A message is in its sender's stream before it is delivered, so the read model then knows all that is owed.
    await this.projections.caughtUpPastErasures();
    const bySender = new Map<string, ReturnType<typeof owedBy>>();
    const isStillOwed = ({ senderId, operationId }: Receipt): boolean => {
      const isOwed = bySender.get(senderId) ?? owedBy(senderId, this.projections);
      bySender.set(senderId, isOwed);
      return isOwed(operationId) ?? true;
    };
    return { command: { type: 'restate', isStillOwed }, correlationId: this.environment.ids.uuid() };
  }

  private async runBatch(
    batch: OperationBatch,
    first: QueuedOperation,
    control: EffectControl,
  ): Promise<void> {
    const outcomes = await this.runner.run(batch, control);
    const record = (some: readonly OperationOutcome[]): Promise<void> =>
      this.commandBus.execute(new RecordOperationsCommand(batch.entityId, some, first.correlationId));
    // If the store has no room for one of them, they are recorded singly until that one is first, and fails.
    const recordFirst = (): Promise<void> =>
      record(outcomes.slice(0, 1)).catch(
        orIfTooLarge((error) => record([{ operationId: first.operationId, error }])),
      );
    if (outcomes.length > 0) await control.persist(() => record(outcomes).catch(orIfTooLarge(recordFirst)));
  }
}
