import { Controller, Get, Param, Post, Req, Res } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { ApiHeader, ApiTags } from '@nestjs/swagger';
import { quote, Refusal } from '../../domain/refusal';
import { Environment } from '../../engine/environment';
import { RaiseEventCommand, type StartOptions } from '../../engine/instances/commands';
import { OutboundHttp } from '../../engine/outbound/outbound-http';
import { OpenedByInstanceCode } from '../../http/access';
import { causeOf } from '../../http/cause';
import { headerOf, sendEmpty, sendJson, type Reply, type Request } from '../../http/exchange';
import { hasCredentials, HttpSettings } from '../../http/http-settings';
import { readFields } from '../../http/input/read-fields';
import { RequestReader } from '../../http/input/request-reader';
import { longPollMs } from '../../http/long-poll';
import { Describe } from '../../http/openapi';
import { readRequest } from './read-request';
import { BatchQuery, FreshCredentials, StoredRequest, type HeaderLists } from './request-definition';
import { RequestResponse, responseOf } from './request-response';
import { StoredRequests } from './stored-requests';
import { WAKE_EVENT } from './wake-signal';

const keyHeader = {
  name: 'Idempotency-Key',
  required: false,
  description: "A repeat returns the first one's id.",
};

@ApiTags('Requests')
@Controller('api/v1/Requests')
export class RequestsController {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly requests: StoredRequests,
    private readonly reader: RequestReader,
    private readonly environment: Environment,
    private readonly outbound: OutboundHttp,
    private readonly settings: HttpSettings,
  ) {}

  @Post()
  @Describe({
    summary: 'Store an HTTP request, to be sent with retries',
    body: StoredRequest,
    replies: { 200: 'Its id, as a JSON string.' },
  })
  @ApiHeader(keyHeader)
  async create(@Req() request: Request, @Res() reply: Reply): Promise<void> {
    const circumstances = { nowMs: this.environment.clock.nowMs(), guard: this.outbound.guard };
    const stored = await this.reader.definition(request, reply, (given) => readRequest(given, circumstances));
    sendJson(reply, 200, await this.requests.store(stored, storeOptions(request)));
  }

  @Get(':id/Response')
  @OpenedByInstanceCode()
  @Describe({
    summary: "Get a request's response",
    replies: { 200: ['The response, or that there is none yet.', RequestResponse] },
  })
  async response(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    sendJson(reply, 200, responseOf(await this.requests.find(id), this.environment.clock.nowMs()));
  }

  @Get(':id/WaitingForResponses')
  @Describe({
    summary: 'Get the responses of the completed requests whose WaitingRequestId is this id',
    query: BatchQuery,
    replies: { 200: 'A list of responses, newest request first.' },
  })
  async awaitedResponses(
    @Param('id') id: string,
    @Req() request: Request,
    @Res() reply: Reply,
  ): Promise<void> {
    const { responseLimit, timeLimitInSeconds } = this.reader.query(request, reply, BatchQuery);
    const waitMs = longPollMs(timeLimitInSeconds);
    const completed = await this.requests.completedFor(id, responseLimit, waitMs);
    sendJson(
      reply,
      200,
      completed.map((each) => responseOf(each, this.environment.clock.nowMs())),
    );
  }

  @Post(':id/Retry')
  @OpenedByInstanceCode()
  @Describe({ summary: 'Wake a request that rests between tries', replies: { 204: 'It is woken.' } })
  async retry(@Param('id') id: string, @Req() request: Request, @Res() reply: Reply): Promise<void> {
    if ((await this.requests.find(id)).outcome)
      throw new Refusal(
        'INSTANCE_FINISHED',
        `The request ${quote(id)} has completed. To send it again, store it again.`,
      );
    await this.commandBus.execute(new RaiseEventCommand(id, WAKE_EVENT, undefined, causeOf(request)));
    sendEmpty(reply, 204);
  }

  @Post(':id/Authentication')
  @Describe({
    summary: 'Send a copy of a request, with fresh credentials',
    body: FreshCredentials,
    replies: { 200: "The copy's id, as a JSON string." },
  })
  @ApiHeader(keyHeader)
  async authenticate(@Param('id') id: string, @Req() request: Request, @Res() reply: Reply): Promise<void> {
    const original = await this.requests.find(id);
    const fresh = await this.freshCredentials(request, reply);
    sendJson(reply, 200, await this.requests.copy(original, fresh, storeOptions(request)));
  }

  private async freshCredentials(request: Request, reply: Reply): Promise<HeaderLists> {
    if (Number(headerOf(request, 'content-length')) > 0 || headerOf(request, 'transfer-encoding')) {
      const subject = 'The set of credentials';
      return (
        await this.reader.definition(request, reply, (given) =>
          readFields(FreshCredentials, given, { subject }),
        )
      ).Headers;
    }
    // Where the node asks for credentials, the call's own are the node's, and must not reach the target.
    const own = hasCredentials(this.settings) ? undefined : headerOf(request, 'authorization');
    if (own !== undefined) return { Authorization: [own] };
    throw new Refusal(
      'INVALID_INPUT',
      'Give the fresh credentials in the body, as in {"Headers": {"Authorization": "Bearer TOKEN"}}.',
    );
  }
}

/** Not `startOptions`: a Nexus workflow that stores several requests sends its own execution id with each. */
function storeOptions(request: Request): StartOptions {
  return { idempotencyKey: headerOf(request, 'idempotency-key'), cause: causeOf(request) };
}
