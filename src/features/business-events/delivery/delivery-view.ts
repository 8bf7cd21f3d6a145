import { ownId } from '../../../domain/instance/instance-id';
import { INSTANCE_STATUSES, type InstanceStatus } from '../../../domain/instance/state';
import { fieldInAnyCase } from '../../../domain/json';
import { maskSecrets } from '../../../domain/masking';
import type { InstanceSnapshot } from '../../../engine/instances/queries';
import { DELIVERY_WORKFLOW } from '../names';
import { versionOf } from '../publishing/accept';
import { SEND_NOW_EVENT, type Progress } from './delivery-workflow';
import type { Delivery } from './hand-over';

export const DELIVERY_STATUSES = ['pending', 'delivered', 'exhausted', 'stopped'] as const;

export type DeliveryStatus = (typeof DELIVERY_STATUSES)[number];

const STATUS_OF_INSTANCE: Readonly<Record<InstanceStatus, DeliveryStatus>> = {
  Pending: 'pending',
  Running: 'pending',
  Suspended: 'pending',
  Halted: 'pending',
  Completed: 'delivered',
  Failed: 'exhausted',
  Canceled: 'stopped',
  Terminated: 'stopped',
};

export function instanceStatusesOf(status: DeliveryStatus): InstanceStatus[] {
  return INSTANCE_STATUSES.filter((each) => STATUS_OF_INSTANCE[each] === status);
}

export function deliveryIn({ opening }: InstanceSnapshot): Delivery {
  return opening.input as unknown as Delivery;
}

export function describeDelivery(instance: InstanceSnapshot): object {
  const { message, recipient } = deliveryIn(instance);
  const { client, url, workflow, raise, priority = null } = recipient;
  const { id, status, customStatus, waitingFor, output, error, updatedAt } = instance.view;
  const { failedAttempts = 0, lastError = error?.message ?? null } = (customStatus ??
    {}) as Partial<Progress>;
  return maskSecrets({
    id: id.slice(ownId(DELIVERY_WORKFLOW, '').length),
    messageId: message.metaData.MessageId,
    ...versionOf(message.metaData),
    publisher: message.metaData.PublisherName,
    publishedAt: message.metaData.PublishedAt,
    client,
    target: { url, workflow, raise, instanceId: fieldInAnyCase(output, 'instanceid') },
    priority,
    status: STATUS_OF_INSTANCE[status],
    attempts: failedAttempts + Number(status === 'Completed'),
    lastError,
    nextAttemptAt: waitingFor.find(({ name }) => name === SEND_NOW_EVENT)?.until ?? null,
    updatedAt,
    instanceId: id,
  });
}
