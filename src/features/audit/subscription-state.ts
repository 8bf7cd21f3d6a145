import type { InstanceSnapshot } from '../../engine/instances/queries';
import { firstCheckpointOf, type Checkpoint, type SettledSubscription } from './subscription-workflow';

export function settingsOf({ opening }: InstanceSnapshot): SettledSubscription {
  return opening.input as unknown as SettledSubscription;
}

export function checkpointOf(instance: InstanceSnapshot): Checkpoint {
  return (
    (instance.view.customStatus as unknown as Checkpoint | null) ?? firstCheckpointOf(settingsOf(instance))
  );
}
