import { Controller, UseGuards } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { isTenant } from '../../http/tenant-path';
import { RequestsController } from './requests.controller';

/** The same routes where Nexus clients look for them. Any tenant is taken, and all share the same requests. */
@ApiExcludeController()
@UseGuards(isTenant)
@Controller('api/v1/:organization/:environment/Requests')
export class TenantRequestsController extends RequestsController {}
