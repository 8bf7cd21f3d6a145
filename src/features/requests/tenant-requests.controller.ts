import {
  Controller,
  NotFoundException,
  UseGuards,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import type { Request } from '../../http/exchange';
import { RequestsController } from './requests.controller';

const NATIVE_ROUTE_NAMES =
  /^(workflows|instances|entities|locks|throttles|callbacks|requests|audit|counts|event-schemas|cron|servicemetas)$/i;

/** A slip in a native path must be an unknown route, and not a tenant. */
const isTenant: CanActivate = {
  canActivate(context: ExecutionContext): boolean {
    const { organization = '' } = context.switchToHttp().getRequest<Request>().params;
    if (NATIVE_ROUTE_NAMES.test(organization)) throw new NotFoundException();
    return true;
  },
};

/** The same routes where Nexus clients look for them. Any tenant is taken, and all share the same requests. */
@ApiExcludeController()
@UseGuards(isTenant)
@Controller('api/v1/:organization/:environment/Requests')
export class TenantRequestsController extends RequestsController {}
