import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import { instanceIdFault } from '../../domain/instance/instance-id';
import { copyJson, type Json } from '../../domain/json';
import { toPayload } from '../../domain/payload';
import { orIf, quote, Refusal } from '../../domain/refusal';
import { Environment } from '../../engine/environment';
import { StartInstanceCommand, type InstanceIdentity } from '../../engine/instances/commands';
import { GetInstanceQuery, type InstanceSnapshot } from '../../engine/instances/queries';
import { CheckStatus } from '../../http/check-status';
import { headerOf, type Reply, type Request } from '../../http/exchange';
import { SignedUrls } from '../../http/signed-urls';
import { startOptions } from '../../http/start-options';
import { nameFault } from './definition/field-kinds';
import { RUN_WORKFLOW } from './names';
import type { RunInput } from './run/run-workflow';

type RunRequest = Omit<RunInput, 'origin'> & { readonly instanceId?: string };

const ENVELOPE_BYTES_MAX = 16 * 1024;

/** A step that started this run is waiting for it, and a poll costs it little. */
const CHAINED_POLL_SECONDS = 1;

/** Starts runs, for every route that does. The caller has seen that the definition is there. */
@Injectable()
export class Runs {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
    private readonly environment: Environment,
    private readonly signedUrls: SignedUrls,
    private readonly checkStatus: CheckStatus,
  ) {}

  start(request: Request, { instanceId, ...run }: RunRequest): Promise<InstanceIdentity> {
    const { ids, limits } = this.environment;
    const payloadBytesMax = Math.max(limits.payloadBytesMax - ENVELOPE_BYTES_MAX, limits.payloadBytesMax / 2);
    toPayload(run.postData, 'The body, which must fit in the envelope of a step,', {
      ...limits,
      payloadBytesMax,
    });
    const options = startOptions(request, instanceId);
    const id = options.id ?? (options.idempotencyKey === undefined ? ids.uuid() : undefined);
    // A singleton's id is used again, and a stop must not outlast the run that it was meant for.
    const globalKey = run.globalKey ?? (instanceId !== undefined || run.fromSteps ? ids.uuid() : undefined);
    const input = copyJson({ ...run, globalKey, origin: this.signedUrls.baseUrl(request) } as Json);
    // Graphs share one workflow, so the key is what keeps their idempotency keys apart.
    const idempotencyKey = options.idempotencyKey && `${run.workflow}/${options.idempotencyKey}`;
    return this.commandBus.execute(
      new StartInstanceCommand(RUN_WORKFLOW, input, { ...options, id, idempotencyKey }),
    );
  }

  sendHandle(request: Request, reply: Reply, started: InstanceIdentity): void {
    const isChained = headerOf(request, 'x-nexus-parent-execution-id') !== undefined;
    this.checkStatus.send(request, reply, started, isChained ? CHAINED_POLL_SECONDS : undefined);
  }

  /** For a route that stores something first, which a start that is sure to be refused must not leave behind. */
  async assertStartable(request: Request, run: RunRequest): Promise<void> {
    const { globalKey } = run;
    const { id: instanceId, idempotencyKey } = startOptions(request, run.instanceId);
    const keyFault = globalKey === undefined ? undefined : nameFault(globalKey);
    if (keyFault) throw new Refusal('INVALID_INPUT', `The global key ${keyFault}.`);
    if (instanceId === undefined) return;
    const idFault = instanceIdFault(instanceId, this.environment.limits.idCharactersMax);
    if (idFault) throw new Refusal('INVALID_INPUT', `The instance id ${idFault}.`);
    const existing = await this.find(instanceId);
    const isRepeat =
      idempotencyKey !== undefined && existing?.opening.idempotencyKey?.endsWith(`/${idempotencyKey}`);
    if (existing && !existing.outcome && !isRepeat)
      throw new Refusal(
        'INSTANCE_UNFINISHED',
        `Instance ${quote(instanceId)} exists and is ${existing.view.status}.`,
      );
  }

  private find(id: string): Promise<InstanceSnapshot | undefined> {
    return this.queryBus.execute(new GetInstanceQuery(id)).catch(orIf('INSTANCE_NOT_FOUND', undefined));
  }
}
