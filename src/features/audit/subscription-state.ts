import type { InstanceSnapshot } from '../../engine/instances/queries';
import type { Checkpoint, SettledSubscription } from './subscription-workflow';

export function settingsOf({ opening }: InstanceSnapshot): SettledSubscription {
  return opening.input as unknown as SettledSubscription;
}

export function checkpointOf(instance: InstanceSnapshot): Checkpoint {
  const first = { position: settingsOf(instance).after, deliveredCount: 0, lastDeliveredAt: null };
  return (instance.view.customStatus as unknown as Checkpoint | null) ?? first;
}
