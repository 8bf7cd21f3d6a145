import { Injectable } from '@nestjs/common';
import type { Json } from '../../domain/json';
import { Projections } from '../../projections/projections';
import type { NodeView } from '../../sdk/internal-context';
import { Environment } from '../environment';
import { Links } from '../links';

/** What the steps of built-in workflows may read of the node that runs them. */
@Injectable()
export class LocalNode implements NodeView {
  readonly payloadBytesMax: number;

  constructor(
    environment: Environment,
    private readonly projections: Projections,
    private readonly links: Links,
  ) {
    this.payloadBytesMax = environment.limits.payloadBytesMax;
  }

  get baseUrl(): string | undefined {
    return this.links.baseUrl;
  }

  async entityStates(entityIds: readonly string[]): Promise<(Json | undefined)[]> {
    await this.projections.caughtUp();
    return entityIds.map((id) => this.projections.coordinators.find({ category: 'entity', id })?.value);
  }

  instancesWithOpenAction(label: string, afterId: string, limit: number): Promise<string[]> {
    return this.projections.queryLabels((labels) => labels.instancesWithOpen(label, afterId, limit));
  }
}
