import type { DecisionContext } from '../decider';
import { maskSecrets } from '../masking';
import { toInstant } from '../time';
import { eventGroup } from './event-groups';
import type { Alert, InstanceEvent } from './events';
import { ownId } from './instance-id';
import type { InstanceState } from './state';

/** The alert hook is a workflow of this name, so that it is told at least once, whatever crashes. */
export const ALERT_WORKFLOW = 'perdure.alert';

/** Its failures are those of the operations that it calls, and their callers hear of them. */
export const ENTITY_CALL_WORKFLOW = 'perdure.entityCall';

/** The events that may call for an alert. */
export const isTrouble = eventGroup(
  'InstanceHalted',
  'InstanceFailed',
  'StepHalted',
  'StepFellBack',
  'StepFailed',
);

/** The alerts for events that have just been decided. They share an append with those events. */
export function alertsFor(
  { id, run }: InstanceState,
  events: readonly InstanceEvent[],
  context: DecisionContext,
): InstanceEvent[] {
  if (!run) return [];
  const { workflow, version, title, parent } = run.opening;
  if (workflow === ALERT_WORKFLOW || workflow === ENTITY_CALL_WORKFLOW) return [];
  return events.flatMap((event, index): InstanceEvent[] => {
    const trouble = troubleOf(event, events[index - 1]);
    if (!trouble) return [];
    const { name, message, code } = trouble.error;
    const about = { instanceId: id, workflow, version, title, parentId: parent?.instanceId };
    const alert = { ...trouble, ...about, error: { name, message, code }, time: toInstant(context.nowMs) };
    return [
      {
        type: 'AlertRaised',
        data: { id: ownId(ALERT_WORKFLOW, context.newId()), alert: maskSecrets(alert) },
      },
    ];
  });
}

function troubleOf(
  event: InstanceEvent,
  previous: InstanceEvent | undefined,
): Pick<Alert, 'kind' | 'step' | 'error'> | undefined {
  if (!isTrouble(event)) return undefined;
  const { type, data } = event;
  if (type === 'InstanceHalted') return { kind: 'halted', error: { name: 'Halted', ...data } };
  if (type === 'InstanceFailed') return { kind: 'failed', error: data.error };
  const failed = { step: { sequence: data.sequence, name: data.name }, error: data.error };
  if (type === 'StepHalted') return { kind: 'halted', ...failed };
  if (type === 'StepFellBack') return data.isFlagged && { kind: 'flagged', ...failed };
  return previous?.type === 'CancelRequested' ? { kind: 'canceled', ...failed } : undefined;
}
