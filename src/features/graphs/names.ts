// These are in stored histories, and can never change.
import { formatEntityId } from '../../domain/entity/entity-id';

export const MICROFLOW_PREFIX = '/microflow/v1';

export const RUN_WORKFLOW = 'perdure.graphRun';
export const CONTROL_WORKFLOW = 'perdure.graphControl';
export const GRAPH_ENTITY = 'perdure.graph';

/** A workflow key and a global key each have a switch. */
export const SWITCH_ENTITIES = { workflow: 'perdure.graphSwitch', global: 'perdure.globalSwitch' } as const;

export const WEBHOOK_SIGNATURE_PURPOSE = 'webhook';

export function graphId(key: string): string {
  return formatEntityId({ name: GRAPH_ENTITY, key });
}

export function switchId(scope: keyof typeof SWITCH_ENTITIES, key: string): string {
  return formatEntityId({ name: SWITCH_ENTITIES[scope], key });
}

export function scaleGroupThrottle(groupId: string): string {
  return `perdure.scaleGroup:${groupId}`;
}

export function webhookLabel(webhookId: string): string {
  return `webhook ${webhookId}`;
}

export function inProgressLabel(key: string, stepNumber: number): string {
  return `step ${stepNumber} of ${key}`;
}
