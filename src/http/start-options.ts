import { toTrace, type Trace } from '../domain/trace';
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
    trace: traceOf(request),
    cause: causeOf(request),
  };
}

export function traceOf(request: Request): Trace | undefined {
  return toTrace(headerOf(request, 'traceparent'), headerOf(request, 'tracestate'));
}
