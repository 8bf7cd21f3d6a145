import { Get, Param, Req, Res } from '@nestjs/common';
import { quote, Refusal } from '../../../domain/refusal';
import { causeOf } from '../../../http/cause';
import { sendEmpty, type Reply, type Request } from '../../../http/exchange';
import { Describe } from '../../../http/openapi';
import { addWarning } from '../../../http/warnings';
import { Controls } from '../controls';
import { Definitions } from '../definitions';
import { MICROFLOW_PREFIX } from '../names';
import { SWITCH_STATES, type SwitchChange, type SwitchState } from '../switches';
import { MicroflowController } from './microflow-routes';

const STATES_BY_COMMAND = new Map<string, SwitchState>([
  ['pause', 'paused'],
  ['ready', 'ready'],
  ['stop', 'stopped'],
]);

const replies = { 200: 'Empty or, for `get`, 0 (ready), 1 (paused) or 2 (stopped).' };

@MicroflowController(MICROFLOW_PREFIX)
export class ControlController {
  constructor(
    private readonly controls: Controls,
    private readonly definitions: Definitions,
  ) {}

  @Get(['WorkflowControl/:command/:name', 'WorkflowControl/:command/:name/:version'])
  @Describe({ summary: 'pause, ready, stop or get, for all instances of a workflow', replies })
  controlWorkflow(
    @Param('command') command: string,
    @Param('name') name: string,
    @Param('version') version: string = '',
    @Req() request: Request,
    @Res() reply: Reply,
  ): Promise<void> {
    return this.control(
      command,
      { scope: 'workflow', key: version ? `${name}@${version}` : name },
      request,
      reply,
    );
  }

  @Get('GlobalControl/:command/:globalKey')
  @Describe({ summary: 'pause, ready, stop or get, for all instances with a global key', replies })
  controlGlobal(
    @Param('command') command: string,
    @Param('globalKey') key: string,
    @Req() request: Request,
    @Res() reply: Reply,
  ): Promise<void> {
    return this.control(command, { scope: 'global', key }, request, reply);
  }

  private async control(
    command: string,
    which: Omit<SwitchChange, 'state'>,
    request: Request,
    reply: Reply,
  ): Promise<void> {
    if (command.toLowerCase() === 'get')
      return void reply
        .type('text/plain; charset=utf-8')
        .send(String(SWITCH_STATES.indexOf(await this.controls.stateOf(which))));
    const state = STATES_BY_COMMAND.get(command.toLowerCase());
    if (!state)
      throw new Refusal(
        'INVALID_INPUT',
        `The command must be pause, ready, stop or get, not ${quote(command)}.`,
      );
    await this.controls.change({ ...which, state }, causeOf(request));
    // A workflow may be held before it is stored, but a slip in its key is likelier.
    if (which.scope === 'workflow')
      await this.definitions.find(which.key).catch((error: Error) => addWarning(reply, error.message));
    sendEmpty(reply, 200);
  }
}
