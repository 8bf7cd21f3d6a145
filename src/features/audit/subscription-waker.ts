import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import { Refusal } from '../../domain/refusal';
import { LogReader } from '../../engine/audit/log-reader';
import { Engine } from '../../engine/engine';
import { Environment } from '../../engine/environment';
import { RaiseEventCommand } from '../../engine/instances/commands';
import { FindActionsQuery } from '../../engine/instances/labelled-actions.handler';
import { NEWS, SUBSCRIPTION_ID_PREFIX } from './subscription-workflow';

/** Lets events gather, since each waking is itself a few events. It paces I/O, so it is real time. */
const GATHER_MS = 100;
const RETRY_MS = 1000;

export const SUBSCRIPTIONS_MAX = 1000;

/** Tells the subscriptions that have caught up when the log has grown. Every node does, so none is missed in a handover. */
@Injectable()
export class SubscriptionWaker implements OnModuleInit, OnModuleDestroy {
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly log: LogReader,
    private readonly engine: Engine,
    private readonly environment: Environment,
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
  ) {}

  onModuleInit(): void {
    this.log.listen((id) => !id.startsWith(SUBSCRIPTION_ID_PREFIX) && this.wakeAfter(GATHER_MS));
    // The last process may have ended between an event and its waking.
    this.wakeAfter(GATHER_MS);
  }

  onModuleDestroy(): void {
    clearTimeout(this.timer);
  }

  private wakeAfter(delayMs: number): void {
    if (this.engine.phase === 'stopping') return;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      if (this.engine.phase === 'starting') this.wakeAfter(GATHER_MS);
      else if (this.engine.phase === 'ready') this.wake().catch(() => this.wakeAfter(RETRY_MS));
    }, delayMs).unref();
  }

  private async wake(): Promise<void> {
    const { open } = await this.queryBus.execute(new FindActionsQuery(NEWS, SUBSCRIPTIONS_MAX));
    const raising = open.map(({ instanceId }) =>
      this.commandBus
        .execute(new RaiseEventCommand(instanceId, NEWS, undefined, this.environment.ids.uuid()))
        .catch((error: unknown) => {
          if (!(error instanceof Refusal) || error.isTemporary) throw error;
        }),
    );
    await Promise.all(raising);
  }
}
