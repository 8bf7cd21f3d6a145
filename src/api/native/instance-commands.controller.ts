import { Controller, Delete, HttpCode, Param, Post, Req, Res } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { ApiTags } from '@nestjs/swagger';
import type { Control } from '../../domain/instance/commands';
import {
  ChangeInstanceCommand,
  RaiseEventCommand,
  RetryInstanceCommand,
  RewindInstanceCommand,
} from '../../engine/instances/commands';
import { OpenedByInstanceCode } from '../../http/access';
import { causeOf } from '../../http/cause';
import type { Reply, Request } from '../../http/exchange';
import type { Shape } from '../../http/input/field';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { ReasonQuery, RewindQuery, StopQuery } from './query-shapes';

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
      new RaiseEventCommand(id, name, await this.reader.payload(request), causeOf(request)),
    );
  }

  @Post('cancel')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Ask an instance to stop, and let it clean up', query: StopQuery, replies })
  cancel(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.control(id, 'cancel', request, reply, StopQuery);
  }

  @Post('terminate')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'End an instance at once, running no more of its code', query: StopQuery, replies })
  terminate(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.control(id, 'terminate', request, reply, StopQuery);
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
  @Describe({ summary: 'Have a halted instance go on, or rewind a failed one', query: RewindQuery, replies })
  retry(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    const { reason, force } = this.reader.query(request, reply, RewindQuery);
    return this.commandBus.execute(
      new RetryInstanceCommand(id, { reason, isForced: force }, causeOf(request)),
    );
  }

  @Post('rewind')
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({
    summary: 'Take a failed instance back to the step that failed, and go on',
    query: RewindQuery,
    replies,
  })
  rewind(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    const { reason, force } = this.reader.query(request, reply, RewindQuery);
    return this.commandBus.execute(
      new RewindInstanceCommand(id, { reason, isForced: force }, causeOf(request)),
    );
  }

  @Post('unflag')
  @HttpCode(204)
  @Describe({ summary: 'Note that the flagged steps have been dealt with', query: ReasonQuery, replies })
  unflag(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    const { reason } = this.reader.query(request, reply, ReasonQuery);
    return this.commandBus.execute(
      new ChangeInstanceCommand(id, { type: 'clearFlags', reason }, causeOf(request)),
    );
  }

  @Delete()
  @HttpCode(204)
  @OpenedByInstanceCode()
  @Describe({ summary: 'Delete a finished instance and its history', replies })
  purge(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.commandBus.execute(new ChangeInstanceCommand(id, { type: 'purge' }, causeOf(request)));
  }

  private control(
    id: string,
    type: Control,
    request: Request,
    reply: Reply,
    shape: Shape<StopQuery> = ReasonQuery,
  ): Promise<void> {
    const { reason, recursive } = this.reader.query(request, reply, shape);
    return this.commandBus.execute(
      new ChangeInstanceCommand(id, { type, reason, isRecursive: recursive }, causeOf(request)),
    );
  }
}
