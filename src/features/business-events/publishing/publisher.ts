import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { Json } from '../../../domain/json';
import { toInstant } from '../../../domain/time';
import { uuidFrom } from '../../../domain/uuid';
import { Environment } from '../../../engine/environment';
import { StartInstanceCommand, type StartOptions } from '../../../engine/instances/commands';
import { BUSINESS_EVENT_WORKFLOW } from '../../../sdk/publication';
import type { Catalog } from '../catalog/catalog';
import { versionKey } from '../names';
import { accept, type Source } from './accept';

@Injectable()
export class EventPublisher {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly environment: Environment,
  ) {}

  /** Resolves to the message's id, once it is on disk. A repeated key counts for one client and event version. */
  async publish(
    catalog: Catalog,
    source: Source,
    payload: Json | undefined,
    { idempotencyKey, trace, cause }: Pick<StartOptions, 'idempotencyKey' | 'trace' | 'cause'>,
  ): Promise<string> {
    const { ids, clock, limits } = this.environment;
    const id =
      idempotencyKey === undefined
        ? ids.uuid()
        : uuidFrom(JSON.stringify([versionKey(source.version), source.client.toLowerCase(), idempotencyKey]));
    const event = accept(
      catalog,
      source,
      payload,
      { MessageId: id, PublishedAt: toInstant(clock.nowMs()) },
      limits,
    );
    const options = { id, idempotencyKey, isOwn: true, trace, cause };
    await this.commandBus.execute(
      new StartInstanceCommand(BUSINESS_EVENT_WORKFLOW.name, event as unknown as Json, options),
    );
    return id;
  }
}
