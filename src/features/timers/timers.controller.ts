import { Controller, Delete, Get, Param, Post, Req, Res, UseFilters } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import { ApiExcludeEndpoint, ApiTags } from '@nestjs/swagger';
import type { Json } from '../../domain/json';
import { quote, Refusal } from '../../domain/refusal';
import { Environment } from '../../engine/environment';
import { ChangeInstanceCommand, StartInstanceCommand } from '../../engine/instances/commands';
import { GetInstanceQuery } from '../../engine/instances/queries';
import { OutboundHttp } from '../../engine/outbound/outbound-http';
import { OpenedByInstanceCode } from '../../http/access';
import { CheckStatus } from '../../http/check-status';
import { DurableErrorFilter } from '../../http/error-filter';
import { causeOf } from '../../http/cause';
import type { Reply, Request } from '../../http/exchange';
import type { Shape } from '../../http/input/field';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { startOptions } from '../../http/start-options';
import { readTimer } from './read-timer';
import { CronTimer, RetryTimer, type Timer } from './timer-definition';
import { cronTimer, retryTimer } from './timer-workflows';

const replies = { 202: "The timer's id and management URLs.", 409: 'An unfinished instance has this name.' };

@ApiTags('Timers')
@UseFilters(DurableErrorFilter)
@Controller()
export class TimersController {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
    private readonly reader: RequestReader,
    private readonly checkStatus: CheckStatus,
    private readonly environment: Environment,
    private readonly outbound: OutboundHttp,
  ) {}

  @Post('SetTimerByCRON')
  @Describe({ summary: 'Call a URL on a cron schedule', body: CronTimer, replies })
  setByCron(@Req() request: Request, @Res() reply: Reply): Promise<void> {
    return this.set(cronTimer.name, CronTimer, request, reply);
  }

  @Post('SetTimerByRetry')
  @Describe({ summary: 'Call a URL at intervals that may back off', body: RetryTimer, replies })
  setByRetry(@Req() request: Request, @Res() reply: Reply): Promise<void> {
    return this.set(retryTimer.name, RetryTimer, request, reply);
  }

  // Crony takes the same bodies on GET, which OpenAPI cannot describe.
  @Get('SetTimerByCRON')
  @ApiExcludeEndpoint()
  setByCronOnGet(@Req() request: Request, @Res() reply: Reply): Promise<void> {
    return this.setByCron(request, reply);
  }

  @Get('SetTimerByRetry')
  @ApiExcludeEndpoint()
  setByRetryOnGet(@Req() request: Request, @Res() reply: Reply): Promise<void> {
    return this.setByRetry(request, reply);
  }

  @Delete('CancelTimer/:id')
  @OpenedByInstanceCode()
  @Describe({
    summary: 'End a timer without calling its completion webhook',
    replies: { 200: 'It has ended.', 404: 'No such timer.' },
  })
  async cancel(@Param('id') id: string, @Req() request: Request): Promise<void> {
    const { workflow } = (await this.queryBus.execute(new GetInstanceQuery(id))).view;
    if (workflow !== cronTimer.name && workflow !== retryTimer.name) {
      throw new Refusal(
        'INSTANCE_NOT_FOUND',
        `${quote(id)} is not a timer, but an instance of ${quote(workflow)}.`,
      );
    }
    try {
      await this.commandBus.execute(
        new ChangeInstanceCommand(id, { type: 'terminate', reason: 'Canceled' }, causeOf(request)),
      );
    } catch (error) {
      if (!(error instanceof Refusal && error.code === 'INSTANCE_FINISHED')) throw error;
    }
  }

  private async set(workflow: string, shape: Shape<Timer>, request: Request, reply: Reply): Promise<void> {
    const { clock, limits } = this.environment;
    const circumstances = {
      nowMs: clock.nowMs(),
      idCharactersMax: limits.idCharactersMax,
      guard: this.outbound.guard,
    };
    const timer = await this.reader.definition(request, reply, (given) =>
      readTimer(shape, given, circumstances),
    );
    const input = JSON.parse(JSON.stringify(timer)) as Json;
    const started = await this.commandBus.execute(
      new StartInstanceCommand(workflow, input, startOptions(request, timer.Name)),
    );
    this.checkStatus.send(request, reply, started);
  }
}
