import { Controller, Delete, HttpCode, Param, Post, Req, Res } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { ApiTags } from '@nestjs/swagger';
import type { Control } from '../../domain/instance/commands';
import { ChangeInstanceCommand, RaiseEventCommand } from '../../engine/instances/commands';
import { OpenedByInstanceCode } from '../../http/access';
import type { Reply, Request } from '../../http/exchange';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { ReasonQuery } from './query-shapes';

const replies = { 204: 'Done, and on disk.' };

@ApiTags('Instances')
@Controller('api/v1/instances/:id')
export class InstanceCommandsController {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly reader: RequestReader,
  ) {}

  @Post('events/:name')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Raise an event', body: "The event's payload.", replies })
  async raise(@Param('id') id: string, @Param('name') name: string, @Req() request: Request): Promise<void> {
    await this.commandBus.execute(
      new RaiseEventCommand(id, name, await this.reader.payload(request), request.id),
    );
  }

  @Post('terminate')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'End an instance at once, running no more of its code', query: ReasonQuery, replies })
  terminate(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.control(id, 'terminate', request, reply);
  }

  @Post('suspend')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Pause an instance', query: ReasonQuery, replies })
  suspend(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.control(id, 'suspend', request, reply);
  }

  @Post('resume')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Resume a suspended instance', query: ReasonQuery, replies })
  resume(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.control(id, 'resume', request, reply);
  }

  @Post('retry')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Replay a halted instance against the present code, and go on', replies })
  retry(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.control(id, 'retry', request, reply);
  }

  @Delete()
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Delete a finished instance and its history', replies })
  purge(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.commandBus.execute(new ChangeInstanceCommand(id, { type: 'purge' }, request.id));
  }

  private control(id: string, type: Control, request: Request, reply: Reply): Promise<void> {
    const { reason } = this.reader.query(request, reply, ReasonQuery);
    return this.commandBus.execute(new ChangeInstanceCommand(id, { type, reason }, request.id));
  }
}
