import { Controller, Get, Param, Req, Res } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import { ApiTags } from '@nestjs/swagger';
import type { InstanceView } from '../../domain/instance/view';
import { maskSecrets } from '../../domain/masking';
import { GetLogsQuery } from '../../engine/instances/get-logs.handler';
import {
  GetHistoryQuery,
  GetInstanceQuery,
  ListInstancesQuery,
  type Page,
} from '../../engine/instances/queries';
import { OpenedByInstanceCode } from '../../http/access';
import type { Reply, Request } from '../../http/exchange';
import { parseDateMs } from '../../http/input/parse-date';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { Postponed, ResultReplies } from '../../http/result-replies';
import type { LogItem } from '../../projections/log-table';
import { toHistoryPage, type HistoryItem } from './history-page';
import { HistoryQuery, ListQuery, LogsQuery, WaitQuery } from './query-shapes';

@ApiTags('Instances')
@Controller('api/v1/instances')
export class InstanceQueriesController {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly reader: RequestReader,
    private readonly results: ResultReplies,
  ) {}

  @Get()
  @Describe({
    summary: 'List instances, newest first',
    query: ListQuery,
    replies: { 200: '`{items, cursor}`' },
  })
  async list(@Req() request: Request, @Res({ passthrough: true }) reply: Reply): Promise<Page<InstanceView>> {
    const { status, workflow, idPrefix, title, flagged, from, to, limit, cursor } = this.reader.query(
      request,
      reply,
      ListQuery,
    );
    const [createdFromMs, createdToMs] = [from, to].map((date) =>
      date === undefined ? undefined : parseDateMs(date),
    );
    const filter = {
      statuses: status,
      workflow,
      idPrefix,
      titlePart: title,
      isFlagged: flagged,
      createdFromMs,
      createdToMs,
    };
    const page = await this.queryBus.execute(new ListInstancesQuery(filter, { limit, cursor }));
    return { items: page.items.map(({ view }) => maskSecrets(view)), cursor: page.cursor };
  }

  @Get(':id')
  @OpenedByInstanceCode()
  @Describe({ summary: 'Show an instance', replies: { 200: 'The instance, with credentials masked.' } })
  async show(@Param('id') id: string): Promise<InstanceView> {
    return maskSecrets((await this.queryBus.execute(new GetInstanceQuery(id))).view);
  }

  @Get(':id/result')
  @OpenedByInstanceCode('result')
  @Describe({
    summary: "Get an instance's result",
    query: WaitQuery,
    replies: { 200: 'The output.', 202: ['Not finished yet.', Postponed], 204: 'Finished with no output.' },
  })
  result(@Param('id') id: string, @Req() request: Request, @Res() reply: Reply): Promise<void> {
    return this.results.send(request, reply, id, this.reader.query(request, reply, WaitQuery).wait);
  }

  @Get(':id/history')
  @OpenedByInstanceCode()
  @Describe({
    summary: "Read an instance's events, oldest first",
    query: HistoryQuery,
    replies: { 200: '`{items, cursor}`' },
  })
  async history(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<Page<HistoryItem>> {
    return toHistoryPage(
      await this.queryBus.execute(new GetHistoryQuery(id, this.reader.query(request, reply, HistoryQuery))),
    );
  }

  @Get(':id/logs')
  @OpenedByInstanceCode()
  @Describe({
    summary: 'Read what an instance has logged, oldest first',
    query: LogsQuery,
    replies: { 200: '`{items, cursor}`' },
  })
  async logs(
    @Param('id') id: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<Page<LogItem>> {
    const { severity, ...page } = this.reader.query(request, reply, LogsQuery);
    const { items, cursor } = await this.queryBus.execute(new GetLogsQuery(id, severity, page));
    return { items: maskSecrets(items), cursor };
  }
}
