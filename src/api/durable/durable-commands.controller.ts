import { All, Controller, Delete, HttpCode, Param, Post, Req, UseFilters } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import { ApiExcludeEndpoint, ApiTags } from '@nestjs/swagger';
import type { Control } from '../../domain/instance/commands';
import { Refusal } from '../../domain/refusal';
import {
  ChangeInstanceCommand,
  RaiseEventCommand,
  RewindInstanceCommand,
} from '../../engine/instances/commands';
import { PurgeInstancesCommand } from '../../engine/instances/purge.handler';
import { GetInstanceQuery } from '../../engine/instances/queries';
import { OpenedByInstanceCode } from '../../http/access';
import { DURABLE_PREFIX } from '../../http/check-status';
import { DurableErrorFilter } from '../../http/error-filter';
import { causeOf } from '../../http/cause';
import type { Request } from '../../http/exchange';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { FILTER_PARAMETERS, purgeFilterOf, flag } from './durable-query';

const accepted = { query: { reason: 'Kept in the history.' }, replies: { 202: 'Done, and on disk.' } };
const deleted = { 200: '`{instancesDeleted}`' };

@ApiTags('Durable Functions')
@UseFilters(DurableErrorFilter)
@Controller(DURABLE_PREFIX)
export class DurableCommandsController {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
    private readonly reader: RequestReader,
  ) {}

  @Post('instances/:id/raiseEvent/:name')
  @HttpCode(202)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Raise an event', body: "The event's payload.", replies: accepted.replies })
  async raise(@Param('id') id: string, @Param('name') name: string, @Req() request: Request): Promise<void> {
    await this.commandBus.execute(
      new RaiseEventCommand(id, name, await this.reader.payload(request), causeOf(request)),
    );
  }

  @Post('instances/:id/terminate')
  @HttpCode(202)
  @OpenedByInstanceCode()
  @Describe({ summary: 'End an instance at once', ...accepted })
  terminate(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.control(id, 'terminate', request);
  }

  @Post('instances/:id/suspend')
  @HttpCode(202)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Pause an instance', ...accepted })
  suspend(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.control(id, 'suspend', request);
  }

  @Post('instances/:id/resume')
  @HttpCode(202)
  @OpenedByInstanceCode()
  @Describe({
    summary: 'Resume an instance, or retry a halted one, which this API shows as Suspended',
    ...accepted,
  })
  async resume(@Param('id') id: string, @Req() request: Request): Promise<void> {
    const { view } = await this.queryBus.execute(new GetInstanceQuery(id));
    await this.control(id, 'resume', request);
    if (view.status === 'Halted') await this.control(id, 'retry', request);
  }

  @Post('instances/:id/rewind')
  @HttpCode(202)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Take a failed instance back to the step that failed, and go on', ...accepted })
  rewind(@Param('id') id: string, @Req() request: Request): Promise<void> {
    const options = { reason: request.query.reason || undefined, isForced: flag(request.query.force, false) };
    return this.commandBus.execute(new RewindInstanceCommand(id, options, causeOf(request)));
  }

  @Delete('instances/:id')
  @OpenedByInstanceCode()
  @Describe({ summary: 'Delete a finished instance and its history', replies: deleted })
  async purge(@Param('id') id: string, @Req() request: Request): Promise<{ instancesDeleted: number }> {
    await this.commandBus.execute(new ChangeInstanceCommand(id, { type: 'purge' }, causeOf(request)));
    return { instancesDeleted: 1 };
  }

  @Delete('instances')
  @Describe({
    summary: 'Delete the finished instances that match; createdTimeFrom is required',
    query: FILTER_PARAMETERS,
    replies: deleted,
  })
  async purgeMatching(@Req() request: Request): Promise<{ instancesDeleted: number }> {
    const filter = purgeFilterOf(request.query);
    const instancesDeleted = await this.commandBus.execute(
      new PurgeInstancesCommand(filter, causeOf(request)),
    );
    if (instancesDeleted === 0) throw new Refusal('INSTANCE_NOT_FOUND', 'No finished instance matches.');
    return { instancesDeleted };
  }

  /** Azure's lease takeover. There is nothing to take over here. */
  @All('makeprimary')
  @HttpCode(200)
  @ApiExcludeEndpoint()
  makePrimary(): void {}

  private control(id: string, type: Control, request: Request): Promise<void> {
    return this.commandBus.execute(
      new ChangeInstanceCommand(id, { type, reason: request.query.reason || undefined }, causeOf(request)),
    );
  }
}
