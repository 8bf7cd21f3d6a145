import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../../domain/cause';
import type { Json } from '../../../domain/json';
import { maskSecrets } from '../../../domain/masking';
import { toPayload, type PayloadLimits } from '../../../domain/payload';
import { orIf, Refusal } from '../../../domain/refusal';
import { RunOperationCommand } from '../../../engine/entities/run-operation.handler';
import { Environment } from '../../../engine/environment';
import { RaiseEventCommand, StartInstanceCommand } from '../../../engine/instances/commands';
import {
  GetInstanceQuery,
  ListInstancesQuery,
  type InstanceSnapshot,
  type Page,
  type PageRequest,
} from '../../../engine/instances/queries';
import type { Notice } from '../notices/notice';
import { NOTICE_WORKFLOW } from '../notices/notice-workflow';
import { CHECK_NOW_WORKFLOW } from './check-now-workflow';
import { CHECK_NOW, CHECKER_ID, CHECKER_NAME, CHECKER_WORKFLOW, PAYLOAD_SHARE } from './checker-workflow';
import { findRecord } from './find-record';
import { PROGRESS, SETTINGS } from './records';
import type { Settings } from './settings';
import { bytesOfServices } from './walk-tree';

/** Runs the checker's instance for the routes. */
@Injectable()
export class Checker {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
    private readonly environment: Environment,
  ) {}

  /** The instance is never replaced, so a check or a notice that is under way is seen to its end. */
  async configure(settings: Settings, cause: Cause): Promise<void> {
    const state = toStoredSettings(settings, this.environment.limits);
    const isSame = JSON.stringify(await findRecord(this.queryBus, SETTINGS)) === JSON.stringify(state);
    if (!isSame) await this.commandBus.execute(new RunOperationCommand(SETTINGS, 'put', state, cause));
    const running = await this.ensureRunning(cause);
    // It may also be idle under the same settings, if a crash came just before this.
    if (running && (!isSame || nextCheckAt(running) === null))
      await this.commandBus.execute(new RaiseEventCommand(CHECKER_ID, CHECK_NOW, undefined, cause));
  }

  async switchOff(cause: Cause): Promise<void> {
    await this.settings();
    await this.commandBus.execute(new RunOperationCommand(SETTINGS, 'delete', undefined, cause));
  }

  /** With their secrets masked. */
  async settings(): Promise<Settings> {
    const settings = await findRecord(this.queryBus, SETTINGS);
    if (settings) return maskSecrets(settings);
    throw new Refusal(
      'NOT_FOUND',
      'The health checker is off. PUT its settings to /api/v1/HealthChecker/Settings.',
    );
  }

  /** Resolves to the id of an instance whose output is the check. */
  async checkNow(cause: Cause): Promise<string> {
    await this.settings();
    await this.ensureRunning(cause);
    const start = new StartInstanceCommand(CHECK_NOW_WORKFLOW, undefined, { isOwn: true, cause });
    return (await this.commandBus.execute(start)).id;
  }

  async describe(): Promise<object> {
    const isOn = (await findRecord(this.queryBus, SETTINGS)) !== undefined;
    const instance = await this.findInstance();
    return {
      status: isOn && instance ? instance.view.status : 'Off',
      instanceId: instance?.id ?? null,
      nextCheckAt: isOn && instance ? nextCheckAt(instance) : null,
      latestCheckId: (await findRecord(this.queryBus, PROGRESS))?.latestCheckId ?? null,
    };
  }

  async notices(page: PageRequest): Promise<Page<object>> {
    const { items, cursor } = await this.queryBus.execute(
      new ListInstancesQuery({ workflow: NOTICE_WORKFLOW }, page),
    );
    return { items: items.map(describeNotice), cursor };
  }

  /** Resolves to the instance if it was running already. */
  private async ensureRunning(cause: Cause): Promise<InstanceSnapshot | undefined> {
    const instance = await this.findInstance();
    if (instance && !instance.outcome) return instance;
    try {
      const options = { id: CHECKER_NAME, isOwn: true, cause };
      await this.commandBus.execute(new StartInstanceCommand(CHECKER_WORKFLOW, undefined, options));
      return undefined;
    } catch (error) {
      // Another request came between, as when several replicas deploy at once.
      if (error instanceof Refusal && error.code === 'INSTANCE_UNFINISHED') return this.findInstance();
      throw error;
    }
  }

  private findInstance(): Promise<InstanceSnapshot | undefined> {
    return this.queryBus
      .execute(new GetInstanceQuery(CHECKER_ID))
      .catch(orIf('INSTANCE_NOT_FOUND', undefined));
  }
}

/** A check or a notice that outgrew a payload would end the checker, so what leaves them no room is refused. */
function toStoredSettings(settings: Settings, limits: PayloadLimits): Json | undefined {
  const payloadBytesMax = Math.floor(limits.payloadBytesMax * PAYLOAD_SHARE);
  if (bytesOfServices(settings.ServiceMetasUrls) > payloadBytesMax)
    throw new Refusal(
      'TOO_LARGE',
      'ServiceMetasUrls has more than a check has room for. Give fewer roots, or raise --payload-bytes-max.',
    );
  return toPayload(settings, 'The health checker configuration', { ...limits, payloadBytesMax });
}

/** Null during a check. */
function nextCheckAt({ view }: InstanceSnapshot): string | null {
  return view.waitingFor.find(({ kind }) => kind === 'sleep')?.until ?? null;
}

function describeNotice({ id, view }: InstanceSnapshot): object {
  const { kind, channel, check } = view.input as unknown as Notice;
  const failing = view.waitingFor.find(({ lastError }) => lastError !== undefined);
  return maskSecrets({
    instanceId: id,
    kind,
    channel,
    checkId: check.id,
    time: check.time,
    status: view.status,
    messageId: (view.output as { messageId: string } | null)?.messageId ?? null,
    error: view.error?.message ?? failing?.lastError ?? null,
    nextAttemptAt: failing?.until ?? null,
  });
}
