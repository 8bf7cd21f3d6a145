import { Injectable } from '@nestjs/common';
import type { ServedWorkflow } from '../../domain/cluster/roster';
import { keyFault } from '../../domain/entity/entity-id';
import type { StartRequest } from '../../domain/instance/events';
import type { Json } from '../../domain/json';
import { toPayload } from '../../domain/payload';
import { quote, Refusal } from '../../domain/refusal';
import { plainOf, verbatimTextOf } from '../../domain/verbatim';
import { majorOf } from '../../domain/version';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { checkInput } from './check-input';
import { WorkflowRegistry } from './workflow-registry';

const REMOTE_NAME_CHARACTERS_MAX = 256;

export type Startable = ServedWorkflow & { readonly isRemote?: true };

/** Turns what a caller asks for into a start, for a workflow that this node or another serves. */
@Injectable()
export class StartRequests {
  constructor(
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly cluster: Cluster,
  ) {}

  /** The major asked for, or else the highest on any node. A name that none has may be a remote worker's. */
  resolve(name: string, version: string | undefined): Startable {
    if (this.cluster.isRemote({ name })) return { name, version: version ?? '', isRemote: true };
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
  async create({ name, version, isRemote }: Startable, stored: Json | undefined): Promise<StartRequest> {
    const { limits } = this.environment;
    if (isRemote) return remoteStart(name, version, toPayload(stored, `The input of ${quote(name)}`, limits));
    // The Durable Task SDKs send empty text for no input.
    const given = verbatimTextOf(stored) === '' ? undefined : plainOf(stored);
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

function remoteStart(workflow: string, version: string, input: Json | undefined): StartRequest {
  const nameFault =
    workflow.trim() === '' ? 'must not be blank' : keyFault(workflow, REMOTE_NAME_CHARACTERS_MAX);
  const versionFault = keyFault(version, REMOTE_NAME_CHARACTERS_MAX);
  if (nameFault ?? versionFault)
    throw new Refusal(
      'INVALID_INPUT',
      `An orchestration's ${nameFault ? 'name' : 'version'} ${nameFault ?? versionFault}.`,
    );
  return { workflow, version, input, remote: {} };
}
