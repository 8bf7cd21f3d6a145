import { Controller, Param, Post, Req, Res } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { ApiHeader, ApiTags } from '@nestjs/swagger';
import { StartInstanceCommand } from '../../engine/instances/commands';
import type { Reply, Request } from '../../http/exchange';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { startOptions } from '../../http/start-options';
import { StartQuery } from './query-shapes';
import { Postponed, ResultReplies } from './result-replies';

@ApiTags('Instances')
@Controller('api/v1/workflows')
export class WorkflowsController {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly reader: RequestReader,
    private readonly results: ResultReplies,
  ) {}

  @Post(':name/instances')
  @Describe({
    summary: 'Start an instance',
    query: StartQuery,
    body: "The workflow's input.",
    replies: {
      200: 'The output, if it finished within `wait`.',
      202: ['Started.', Postponed],
      204: 'Finished with no output.',
    },
  })
  @ApiHeader({
    name: 'Idempotency-Key',
    required: false,
    description: "A repeat returns the first start's instance.",
  })
  async start(@Param('name') name: string, @Req() request: Request, @Res() reply: Reply): Promise<void> {
    const { id, version, wait } = this.reader.query(request, reply, StartQuery);
    const input = await this.reader.payload(request);
    const options = startOptions(request, id || undefined, version);
    const instance = await this.commandBus.execute(new StartInstanceCommand(name, input, options));
    if (wait > 0) await this.results.send(request, reply, instance.id, wait);
    else this.results.postpone(request, reply, instance);
  }
}
