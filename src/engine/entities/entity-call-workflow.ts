import type { StandardSchemaV1 } from '@standard-schema/spec';
import { ENTITY_CALL_WORKFLOW } from '../../domain/instance/alerts';
import type { Json } from '../../domain/json';
import type { InternalContext } from '../../sdk/internal-context';
import { workflow } from '../../sdk/workflow';

export type EntityCall = { entityId: string; operation: string; input?: Json };

/** The route that calls entities checks its request itself, so this is reached only by the generic start routes. */
const input: StandardSchemaV1<EntityCall> = {
  '~standard': {
    version: 1,
    vendor: 'perdure',
    validate: () => ({
      issues: [{ message: 'Call an entity with POST /api/v1/entities/{name}/{key}/calls/{operation}.' }],
    }),
  },
};

/** A call from outside is an instance, and so can be waited for, polled, repeated safely and called back. */
export const entityCall = workflow({ name: ENTITY_CALL_WORKFLOW, input }, (ctx, call) =>
  (ctx as InternalContext).callEntity(call.entityId, call.operation, call.input),
);
