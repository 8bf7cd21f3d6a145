import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { Json } from '../../domain/json';
import type { PayloadLimits } from '../../domain/payload';
import { Projections } from '../../projections/projections';
import type {
  LogPage,
  LogRequest,
  Mail,
  NamedStart,
  NodeView,
  SignedWebhook,
} from '../../sdk/internal-context';
import { LogReader } from '../audit/log-reader';
import { Environment } from '../environment';
import { RaiseEventCommand, StartInstanceCommand } from '../instances/commands';
import { Links } from '../links';
import { OutboundHttp } from '../outbound/outbound-http';
import { sendMail } from '../outbound/send-mail';
import { sendSignedWebhook } from '../outbound/signed-webhook';

/** What the steps of built-in workflows may ask of the node that runs them. */
@Injectable()
export class LocalNode implements NodeView {
  readonly limits: PayloadLimits;
  readonly storeId: string;

  constructor(
    private readonly environment: Environment,
    private readonly log: LogReader,
    private readonly outbound: OutboundHttp,
    private readonly projections: Projections,
    private readonly links: Links,
    private readonly commandBus: CommandBus,
  ) {
    this.limits = environment.limits;
    this.storeId = environment.store.id;
  }

  get baseUrl(): string | undefined {
    return this.links.baseUrl;
  }

  nowMs(): number {
    return this.environment.clock.nowMs();
  }

  readLog(request: LogRequest, limit: number): Promise<LogPage> {
    return this.log.readPage(request, limit);
  }

  sendWebhook(webhook: SignedWebhook, signal: AbortSignal): Promise<void> {
    return sendSignedWebhook(webhook, signal, this.outbound, this.environment.clock);
  }

  sendMail(mail: Mail, signal: AbortSignal): Promise<string[]> {
    return sendMail(mail, signal, this.outbound);
  }

  async startInstance({ workflow, input, ...options }: NamedStart, cause: string): Promise<string> {
    return (
      await this.commandBus.execute(
        new StartInstanceCommand(workflow, input, { ...options, replaces: [], cause }),
      )
    ).id;
  }

  raiseEvent(instanceId: string, name: string, payload: Json, cause: string): Promise<void> {
    return this.commandBus.execute(new RaiseEventCommand(instanceId, name, payload, cause));
  }

  entityStates(entityIds: readonly string[]): Promise<(Json | undefined)[]> {
    return this.projections.read(() =>
      entityIds.map((id) => this.projections.coordinators.find({ category: 'entity', id })?.value),
    );
  }

  instancesWithOpenAction(label: string, afterId: string, limit: number): Promise<string[]> {
    return this.projections.queryLabels((labels) => labels.instancesWithOpen(label, afterId, limit));
  }
}
