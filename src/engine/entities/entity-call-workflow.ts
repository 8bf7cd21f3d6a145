import { ENTITY_CALL_WORKFLOW } from '../../domain/instance/alerts';
import type { Json } from '../../domain/json';
import { trustingWorkflow } from '../../sdk/workflow';

export type EntityCall = { entityId: string; operation: string; input?: Json };

/** A call from outside is an instance, and so can be waited for, polled, repeated safely and called back. */
export const entityCall = trustingWorkflow(
  { name: ENTITY_CALL_WORKFLOW, startedOnlyBy: 'POST /api/v1/entities/{name}/{key}/calls/{operation}' },
  (ctx, call: EntityCall) => ctx.callEntity(call.entityId, call.operation, call.input),
);
