import type { StartOptions } from '../engine/instances/commands';
import { headerOf, type Request } from './exchange';

/** Every dialect honours `Idempotency-Key` on a start. */
export function startOptions(request: Request, id: string | undefined, version?: string): StartOptions {
  return { id, version, idempotencyKey: headerOf(request, 'idempotency-key'), correlationId: request.id };
}
