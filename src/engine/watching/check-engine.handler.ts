import { Query, QueryHandler, type IQueryHandler } from '@nestjs/cqrs';
import { entityNameIn, workflowKey } from '../../domain/cluster/assignment';
import { messageOf } from '../../domain/failure';
import { SIGNING_STREAM } from '../../domain/signing-secret';
import { Projections } from '../../projections/projections';
import { readLast } from '../../store/read-stream';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { AggregateRuntime } from '../runtime/aggregate-runtime';
import { byProbeDeadline } from './probe-deadline';

const LAGGING_AFTER_MS = 1000;
const OVERDUE_AFTER_MS = 30_000;

export interface Finding {
  readonly resource: string;
  readonly level: 'ok' | 'warning' | 'error';
  readonly message: string;
}

export class CheckEngineQuery extends Query<Finding[]> {}

@QueryHandler(CheckEngineQuery)
export class CheckEngineHandler implements IQueryHandler<CheckEngineQuery> {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly runtime: AggregateRuntime,
    private readonly cluster: Cluster,
  ) {}

  execute(): Promise<Finding[]> {
    return Promise.all([
      this.probe('store', () => this.checkStore()),
      this.probe(
        'projections',
        () => this.checkProjections(),
        'The read models are over 2 seconds behind the log.',
      ),
      this.probe('wake-ups', () => this.checkWakeUps()),
      ...(this.environment.store.isShared ? [this.probe('cluster', () => this.checkCluster())] : []),
    ]);
  }

  private async checkStore(): Promise<undefined> {
    const { storeFailure } = this.runtime;
    // A full disk can still be read. And an unhealthy node may be sent nothing to append, and so to prove itself by.
    if (storeFailure && !this.environment.store.hasRecoveredFrom?.(storeFailure)) throw storeFailure;
    await readLast(this.environment.store, SIGNING_STREAM);
    return undefined;
  }

  private async checkProjections(): Promise<string | undefined> {
    const { clock } = this.environment;
    const askedMs = clock.nowMs();
    await this.projections.query(() => undefined);
    const lagMs = clock.nowMs() - askedMs;
    return lagMs > LAGGING_AFTER_MS ? `The read models were ${lagMs} ms behind the log.` : undefined;
  }

  private async checkCluster(): Promise<string | undefined> {
    if (!this.cluster.hasLease)
      throw new Error('This node could not renew its lease, and starts no work until it has.');
    const { disagreements } = this.cluster;
    if (disagreements.length > 0) return `The nodes differ in ${disagreements.join(' and ')}.`;
    const served = new Set(this.cluster.members.flatMap(({ workflows }) => workflows.map(workflowKey)));
    const demand = await this.projections.query(() => this.projections.agenda.demand());
    const unserved = demand
      .filter(({ workflow }) => !served.has(workflow) && !this.isRemoteEntity(workflow))
      .map(({ workflow, count }) => `${workflow} (${count})`);
    return unserved.length > 0
      ? `Instances wait for workflows that no node serves: ${unserved.join(', ')}.`
      : undefined;
  }

  private isRemoteEntity(key: string): boolean {
    const name = entityNameIn(key);
    return name !== undefined && this.cluster.isRemote({ name, isEntity: true });
  }

  private async checkWakeUps(): Promise<string | undefined> {
    const firstWakeMs = await this.projections.read(() => this.projections.agenda.firstWakeAfter(-1));
    const lateMs = this.environment.clock.nowMs() - firstWakeMs;
    return lateMs > OVERDUE_AFTER_MS
      ? `The oldest wake-up is ${Math.round(lateMs / 1000)} seconds overdue.`
      : undefined;
  }

  /** A check resolves to a warning or to nothing, and throws an error. */
  private async probe(
    resource: string,
    check: () => Promise<string | undefined>,
    whenLate: string = 'The store does not answer.',
  ): Promise<Finding> {
    try {
      const warning = await byProbeDeadline(this.environment.clock, whenLate, check);
      return { resource, level: warning ? 'warning' : 'ok', message: warning ?? 'OK' };
    } catch (error) {
      return { resource, level: 'error', message: messageOf(error) };
    }
  }
}
