import type { StartOptions } from '../engine/instances/commands';
import { causeOf } from './cause';
import { headerOf, type Request } from './exchange';

const EXECUTION_ID_CHARACTERS_MAX = 1000;

/**
 * Every dialect honours `Idempotency-Key` on a start, and the Nexus headers. An execution id names the instance, and a
 * request that repeats it is asking after the same one.
 */
export function startOptions(request: Request, id: string | undefined, version?: string): StartOptions {
  const executionId = headerOf(request, 'x-nexus-execution-id');
  // An AsyncManager's execution id is that of its own request, which may be an instance in this very store.
  const isManaged = executionId === headerOf(request, 'x-nexus-managed-asynchronous-request-id');
  return {
    id: id ?? (isManaged ? undefined : executionId),
    version,
    idempotencyKey: headerOf(request, 'idempotency-key') ?? executionId,
    callerExecutionId: headerOf(request, 'x-nexus-parent-execution-id')?.slice(
      0,
      EXECUTION_ID_CHARACTERS_MAX,
    ),
    cause: causeOf(request),
  };
}
