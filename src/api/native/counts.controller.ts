import { Controller, Get, Req, Res } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import { ApiTags } from '@nestjs/swagger';
import type { InstanceStatus } from '../../domain/instance/state';
import { CountInstancesQuery } from '../../engine/instances/queries';
import type { Reply, Request } from '../../http/exchange';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { CountsQuery } from './query-shapes';

// Under `instances`, it would hide an instance with this id.
@ApiTags('Instances')
@Controller('api/v1/counts')
export class CountsController {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly reader: RequestReader,
  ) {}

  @Get()
  @Describe({
    summary: 'Count instances by status',
    query: CountsQuery,
    replies: { 200: 'A number for each status.' },
  })
  count(
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<Record<InstanceStatus, number>> {
    return this.queryBus.execute(
      new CountInstancesQuery(this.reader.query(request, reply, CountsQuery).workflow),
    );
  }
}
