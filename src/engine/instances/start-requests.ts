import { Injectable } from '@nestjs/common';
import type { ServedWorkflow } from '../../domain/cluster/roster';
import type { StartRequest } from '../../domain/instance/events';
import type { Json } from '../../domain/json';
import { toPayload } from '../../domain/payload';
import { quote, Refusal } from '../../domain/refusal';
import { majorOf } from '../../domain/version';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { checkInput } from './check-input';
import { WorkflowRegistry } from './workflow-registry';

/** Turns what a caller asks for into a start, for a workflow that this node or another serves. */
@Injectable()
export class StartRequests {
  constructor(
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly cluster: Cluster,
  ) {}

  /** The major asked for, or else the highest on any node. */
  resolve(name: string, version: string | undefined): ServedWorkflow {
    const major = version === undefined ? undefined : majorOf(version);
    let best: ServedWorkflow | undefined = this.registry.find(name, version);
    for (const { workflows } of this.cluster.members) {
      for (const served of workflows) {
        const servedMajor = majorOf(served.version);
        const isWanted =
          !served.isEntity &&
          served.name.toLowerCase() === name.toLowerCase() &&
          (major ?? servedMajor) === servedMajor;
        if (isWanted && (!best || servedMajor > majorOf(best.version))) best = served;
      }
    }
    if (best) return best;
    throw new Refusal('UNKNOWN_WORKFLOW', this.registry.describeMissing(name, version));
  }

  assertStartable({ name, version }: ServedWorkflow): void {
    const starter = this.registry.find(name, version)?.startedOnlyBy;
    if (starter)
      throw new Refusal('INVALID_INPUT', `The workflow ${quote(name)} is started only by ${starter}.`);
  }

  /** Without the code there is no schema, so the check is left to the node that first runs the instance. */
  async create({ name, version }: ServedWorkflow, given: Json | undefined): Promise<StartRequest> {
    const { limits } = this.environment;
    const definition = this.registry.find(name, version);
    if (definition) {
      const { title, input } = await checkInput(definition, given, limits);
      return { workflow: definition.name, version: definition.version, title, input };
    }
    return {
      workflow: name,
      version,
      input: toPayload(given, `The input of workflow ${quote(name)}`, limits),
      isUnchecked: true,
    };
  }
}
