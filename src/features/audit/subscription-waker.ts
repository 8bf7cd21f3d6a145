import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import { orIfRefused } from '../../domain/refusal';
import { LogReader } from '../../engine/audit/log-reader';
import { Engine } from '../../engine/engine';
import { Environment } from '../../engine/environment';
import { RaiseEventCommand } from '../../engine/instances/commands';
import { FindActionsQuery } from '../../engine/instances/labelled-actions.handler';
import { GetInstanceQuery } from '../../engine/instances/queries';
import { checkpointOf, settingsOf } from './subscription-state';
import { NEWS, SUBSCRIPTION_ID_PREFIX, unreadBy } from './subscription-workflow';

/** Lets events gather, since each waking is itself a few events. It paces I/O, so it is real time. */
const GATHER_MS = 100;
const RETRY_MS = 1000;
/** After this many events that its filter leaves out, a subscription is woken to move its checkpoint. */
const UNWANTED_EVENTS_MAX = 400;

export const SUBSCRIPTIONS_MAX = 1000;

/** Tells the subscriptions that have caught up when the log has grown. Every node does, so none is missed in a handover. */
@Injectable()
export class SubscriptionWaker implements OnModuleInit, OnModuleDestroy {
  private timer?: NodeJS.Timeout;
  private isWaking = false;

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

  /** One round at a time, and another if there was news meanwhile. */
  private async wake(): Promise<void> {
    if (this.isWaking) return this.wakeAfter(GATHER_MS);
    this.isWaking = true;
    try {
      const { open } = await this.queryBus.execute(new FindActionsQuery(NEWS, SUBSCRIPTIONS_MAX));
      await Promise.all(
        open.map(({ instanceId }) => this.wakeIfBehind(instanceId).catch(orIfRefused(undefined))),
      );
    } finally {
      this.isWaking = false;
    }
  }

  private async wakeIfBehind(instanceId: string): Promise<void> {
    const instance = await this.queryBus.execute(new GetInstanceQuery(instanceId));
    const unread = unreadBy(settingsOf(instance), checkpointOf(instance), this.environment.store.id);
    const { entries, isAtEnd } = await this.log.readPage({ ...unread, scannedMax: UNWANTED_EVENTS_MAX }, 1);
    if (entries.length === 0 && isAtEnd) return;
    await this.commandBus.execute(
      new RaiseEventCommand(instanceId, NEWS, undefined, this.environment.ids.uuid()),
    );
  }
}
