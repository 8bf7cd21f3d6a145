import { NotFoundException, type CanActivate, type ExecutionContext } from '@nestjs/common';
import type { Request } from './exchange';

const NATIVE_ROUTE_NAMES =
  /^(workflows|instances|entities|locks|throttles|callbacks|requests|audit|counts|event-schemas|cron|servicemetas|healthchecker|businessevents)$/i;

/** A slip in a native path must be an unknown route, and not a tenant. */
export const isTenant: CanActivate = {
  canActivate(context: ExecutionContext): boolean {
    const { organization = '' } = context.switchToHttp().getRequest<Request>().params;
    if (NATIVE_ROUTE_NAMES.test(organization)) throw new NotFoundException();
    return true;
  },
};
