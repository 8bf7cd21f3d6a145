import { Controller, Delete, Get, HttpCode, Put, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { maskSecrets } from '../../../domain/masking';
import { OutboundHttp } from '../../../engine/outbound/outbound-http';
import { causeOf } from '../../../http/cause';
import type { Reply, Request } from '../../../http/exchange';
import { PageQuery } from '../../../http/input/page-query';
import { RequestReader } from '../../../http/input/request-reader';
import { Describe } from '../../../http/openapi';
import { Checker } from './checker';
import { readSettings } from './read-settings';
import { Settings } from './settings';

@ApiTags('Health checker')
@Controller('api/v1/HealthChecker')
export class CheckerController {
  constructor(
    private readonly checker: Checker,
    private readonly reader: RequestReader,
    private readonly outbound: OutboundHttp,
  ) {}

  @Get()
  @Describe({
    summary: 'Tell whether the checker runs',
    replies: { 200: '`{status, instanceId, nextCheckAt, latestCheckId}`' },
  })
  describe(): Promise<object> {
    return this.checker.describe();
  }

  @Put('Settings')
  @Describe({
    summary: 'Start the checker, or replace its settings',
    body: Settings,
    replies: { 200: ['The settings, with their defaults.', Settings] },
  })
  async configure(@Req() request: Request, @Res({ passthrough: true }) reply: Reply): Promise<Settings> {
    const settings = await this.reader.definition(request, reply, (given) =>
      readSettings(given, this.outbound.guard),
    );
    await this.checker.configure(settings, causeOf(request));
    return maskSecrets(settings);
  }

  @Get('Settings')
  @Describe({ summary: "Show the checker's settings", replies: { 200: ['With secrets masked.', Settings] } })
  settings(): Promise<Settings> {
    return this.checker.settings();
  }

  @Delete('Settings')
  @HttpCode(204)
  @Describe({
    summary: 'Switch the checker off',
    replies: { 204: 'Done, and on disk. The results are kept.' },
  })
  switchOff(@Req() request: Request): Promise<void> {
    return this.checker.switchOff(causeOf(request));
  }

  @Get('Notices')
  @Describe({
    summary: 'List the notices, newest first, and how their delivery stands',
    query: PageQuery,
    replies: { 200: '`{items, cursor}`' },
  })
  notices(@Req() request: Request, @Res({ passthrough: true }) reply: Reply): Promise<object> {
    return this.checker.notices(this.reader.query(request, reply, PageQuery));
  }
}
