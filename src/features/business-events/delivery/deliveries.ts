import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../../domain/cause';
import { ownId } from '../../../domain/instance/instance-id';
import type { Json } from '../../../domain/json';
import { orIf, quote, Refusal } from '../../../domain/refusal';
import { RaiseEventCommand, StartInstanceCommand } from '../../../engine/instances/commands';
import {
  GetInstanceQuery,
  ListInstancesQuery,
  pagesOf,
  type InstanceSnapshot,
  type Page,
  type PageRequest,
} from '../../../engine/instances/queries';
import { DELIVERY_WORKFLOW, type EventName } from '../names';
import { deliveryIn, instanceStatusesOf, type DeliveryStatus } from './delivery-view';
import { SEND_NOW_EVENT, titlePartFor } from './delivery-workflow';

const ID_PREFIX = ownId(DELIVERY_WORKFLOW, '');

export interface DeliveryFilter {
  readonly status?: DeliveryStatus;
  readonly client?: string;
  readonly event?: EventName;
  readonly messageId?: string;
}

/** Deliveries are instances of one workflow, and have no table of their own. */
@Injectable()
export class Deliveries {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
  ) {}

  list(
    { status, client, event, messageId }: DeliveryFilter,
    page: PageRequest,
  ): Promise<Page<InstanceSnapshot>> {
    const filter = {
      workflow: DELIVERY_WORKFLOW,
      statuses: status && instanceStatusesOf(status),
      idPrefix: ID_PREFIX + (messageId === undefined ? '' : `${messageId.toLowerCase()}:`),
      titlePart: titlePartFor(event, client),
    };
    return this.queryBus.execute(new ListInstancesQuery(filter, page));
  }

  async find(id: string): Promise<InstanceSnapshot> {
    const instance = await this.queryBus
      .execute(new GetInstanceQuery(ID_PREFIX + id))
      .catch(orIf('INSTANCE_NOT_FOUND', undefined));
    if (!instance) throw new Refusal('NOT_FOUND', `There is no delivery ${quote(id)}.`);
    return instance;
  }

  /** One that has ended starts over, with all its attempts. One that rests goes now, and any other is on its way. */
  async resend(instance: InstanceSnapshot, cause: Cause): Promise<void> {
    const { id, outcome, view } = instance;
    try {
      if (outcome) {
        const options = { id: id.slice(ID_PREFIX.length), isOwn: true, cause };
        await this.commandBus.execute(
          new StartInstanceCommand(DELIVERY_WORKFLOW, deliveryIn(instance) as unknown as Json, options),
        );
      } else if (view.waitingFor.some(({ name }) => name === SEND_NOW_EVENT))
        await this.commandBus.execute(new RaiseEventCommand(id, SEND_NOW_EVENT, undefined, cause));
    } catch (error) {
      // It was sent in the meantime.
      if (!(error instanceof Refusal && /^INSTANCE_(UN)?FINISHED$/.test(error.code))) throw error;
    }
  }

  /** One that starts over is then the newest, and so is not met again further down the list. */
  async resendAll(filter: DeliveryFilter, cause: Cause): Promise<number> {
    let count = 0;
    for await (const deliveries of pagesOf((page) => this.list(filter, page))) {
      await Promise.all(deliveries.map((delivery) => this.resend(delivery, cause)));
      count += deliveries.length;
    }
    return count;
  }
}
