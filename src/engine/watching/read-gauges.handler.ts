import { Query, QueryHandler, type IQueryHandler } from '@nestjs/cqrs';
import { Projections } from '../../projections/projections';
import { Environment } from '../environment';
import { AggregateRuntime } from '../runtime/aggregate-runtime';

export interface Gauges {
  readonly backlog: number;
  /** How long the read models took to reach the end of the log. */
  readonly projectionLagMs: number;
  /** Of the oldest wake-up that is due. */
  readonly overdueMs: number;
}

export class ReadGaugesQuery extends Query<Gauges> {}

@QueryHandler(ReadGaugesQuery)
export class ReadGaugesHandler implements IQueryHandler<ReadGaugesQuery> {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly runtime: AggregateRuntime,
  ) {}

  async execute(): Promise<Gauges> {
    const { clock } = this.environment;
    const askedMs = clock.nowMs();
    const firstWakeMs = await this.projections.read(() => this.projections.agenda.firstWakeAfter(-1));
    const nowMs = clock.nowMs();
    const overdueMs = Math.max(nowMs - firstWakeMs, 0);
    return { backlog: this.runtime.backlog, projectionLagMs: nowMs - askedMs, overdueMs };
  }
}
