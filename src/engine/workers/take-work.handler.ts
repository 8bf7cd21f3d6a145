import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { runnableOperations } from '../../domain/entity/queues';
import type { EntityState } from '../../domain/entity/state';
import type { PendingStep } from '../../domain/instance/pending-actions';
import type { RemoteHistory } from '../../domain/instance/remote/history';
import { executionIdOf, type InstanceState, type Run } from '../../domain/instance/state';
import type { WorkClaimCommand } from '../../domain/work-claim';
import { NO_SEQUENCE, type WorkPlace } from '../../projections/work-table';
import { Cluster } from '../cluster/cluster';
import { Entities } from '../entities/entities';
import { Environment } from '../environment';
import { Instances } from '../instances/instances';
import type { ActivityWork, Work } from './work';

const BATCH_OPERATIONS_MAX = 100;
/** Well inside what a gRPC client takes by default. */
const BATCH_CHARACTERS_MAX = 1024 * 1024;

/** Resolves to the work as it stands. It is refused if there is none, or if another node has it. */
export class TakeWorkCommand extends Command<Work> {
  constructor(
    readonly place: WorkPlace,
    readonly claimId: string,
    /** Whether an entity's batch is of one operation. */
    readonly isSingle: boolean,
  ) {
    super();
  }
}

/** Lets other nodes have it. */
export class ReleaseWorkCommand extends Command<void> {
  constructor(
    readonly place: WorkPlace,
    readonly claimId: string,
  ) {
    super();
  }
}

@CommandHandler(TakeWorkCommand)
export class TakeWorkHandler implements ICommandHandler<TakeWorkCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly cluster: Cluster,
    private readonly instances: Instances,
    private readonly entities: Entities,
  ) {}

  execute({ place, claimId, isSingle }: TakeWorkCommand): Promise<Work> {
    const { node } = this.cluster;
    const sequence = sequenceOf(place);
    const command: WorkClaimCommand = {
      type: 'claimWork',
      sequence,
      claim: node === undefined ? undefined : { node, claimId },
      isHeld: (claim) => this.cluster.isOtherMember(claim.node),
    };
    if (place.kind === 'entity')
      return this.entities.ask(place.id, command, (entity) =>
        batchOf(entity, isSingle ? 1 : BATCH_OPERATIONS_MAX),
      );
    return this.instances.askRemote(place.id, command, (state, history) =>
      sequence === undefined
        ? turnOf(state, history, this.environment.clock.nowMs())
        : activityOf(state, history, sequence),
    );
  }
}

@CommandHandler(ReleaseWorkCommand)
export class ReleaseWorkHandler implements ICommandHandler<ReleaseWorkCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly instances: Instances,
    private readonly entities: Entities,
  ) {}

  execute({ place, claimId }: ReleaseWorkCommand): Promise<void> {
    const command = { type: 'releaseWork', sequence: sequenceOf(place), claimId } as const;
    return place.kind === 'entity'
      ? this.entities.execute(place.id, command, this.environment.ids.uuid())
      : this.instances.answer(place.id, command);
  }
}

function sequenceOf({ sequence }: WorkPlace): number | undefined {
  return sequence === NO_SEQUENCE ? undefined : sequence;
}

function turnOf({ id, revision, run: claimed }: InstanceState, history: RemoteHistory, nowMs: number): Work {
  const run = claimed as Run;
  const unseen = [...history.unseen];
  // Another node's clock may be ahead, and the code's must never go back.
  const startedAtMs = Math.max(
    nowMs,
    unseen.at(-1)?.timeMs ?? 0,
    Date.parse(history.turns.at(-1)?.taken.data.startedAt ?? '') || 0,
  );
  const { runId } = run.opening;
  return {
    kind: 'turn',
    id,
    revision,
    try: {
      runId,
      rewind: run.rewinds,
      round: run.remote?.round ?? 0,
      eventCount: unseen.length,
      startedAtMs,
    },
    executionId: executionIdOf(run),
    turns: [...history.turns],
    unseen,
    actions: history.actions,
  };
}

function activityOf(
  { id, revision, run: claimed, pending }: InstanceState,
  history: RemoteHistory,
  sequence: number,
): Work {
  const run = claimed as Run;
  const { round, rewind } = pending.activeSteps.get(sequence) as PendingStep;
  const step = history.actions.get(sequence)?.data as ActivityWork['step'];
  const stepTry = { runId: run.opening.runId, sequence, round, rewind };
  return { kind: 'activity', id, revision, try: stepTry, executionId: executionIdOf(run), step };
}

function batchOf(entity: EntityState, countMax: number): Work {
  const { id, revision, value: state } = entity;
  let characters = 0;
  const operations = runnableOperations(entity, countMax).filter(({ input = null }, index) => {
    characters += characters > BATCH_CHARACTERS_MAX ? 0 : JSON.stringify(input).length;
    return index === 0 || characters <= BATCH_CHARACTERS_MAX;
  });
  const batchTry = { firstOperationId: operations[0]?.operationId ?? '', operationCount: operations.length };
  return { kind: 'entity', id, revision, try: batchTry, state, operations };
}
