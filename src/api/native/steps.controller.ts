import { Controller, HttpCode, Param, Post, Req, Res } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import { ApiTags } from '@nestjs/swagger';
import { ERROR_TYPE_PREFIX, ERROR_TYPES, type ErrorType } from '../../domain/error-types';
import { toFailure } from '../../domain/failure';
import type { Mending } from '../../domain/instance/commands';
import { MendStepCommand } from '../../engine/instances/commands';
import { causeOf } from '../../http/cause';
import type { Reply, Request } from '../../http/exchange';
import { Field } from '../../http/input/field';
import { choice, text, type FieldKind } from '../../http/input/field-kinds';
import { readFields } from '../../http/input/read-fields';
import { RequestReader } from '../../http/input/request-reader';
import { Describe } from '../../http/openapi';
import { RewindQuery, stepReferenceOf } from './query-shapes';

const typeName = choice(Object.keys(ERROR_TYPES));

/** With or without the prefix that an error body gives it. */
const errorType: FieldKind = {
  ...typeName,
  read: (given, fault) =>
    typeName.read(typeof given === 'string' ? given.replace(ERROR_TYPE_PREFIX, '') : given, fault),
};

class ForcedFailure {
  @Field(text, { description: 'What went wrong.', required: true })
  message!: string;

  @Field(text, { description: "The error's name. Default: ServiceError if there is a type, and else Error." })
  name?: string;

  @Field(errorType, { description: 'A Nexus error type.' })
  type?: ErrorType;

  @Field(text, { description: 'For the code to tell the error by.' })
  code?: string;

  @Field(text, { description: 'Guidance for an end user.' })
  friendlyMessage?: string;
}

const described = {
  query: RewindQuery,
  replies: { 204: 'Done, and on disk. A failed instance is rewound to the step.' },
};

// An instance's signed code does not open these: whoever started a payment must not be able to declare it paid.
@ApiTags('Steps')
@Controller('api/v1/instances/:id/steps/:step')
export class StepsController {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly reader: RequestReader,
  ) {}

  @Post('retry')
  @HttpCode(204)
  @Describe({
    summary: 'Try a halted, resting or failed step now. `step` is its number or name',
    ...described,
  })
  retry(
    @Param('id') id: string,
    @Param('step') step: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    return this.mend(id, step, { kind: 'retry' }, request, reply);
  }

  @Post('result')
  @HttpCode(204)
  @Describe({
    summary: 'Force the result of a step',
    body: 'The result; for an HTTP call, the body of a 200.',
    ...described,
  })
  async result(
    @Param('id') id: string,
    @Param('step') step: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    await this.mend(id, step, { kind: 'result', result: await this.reader.payload(request) }, request, reply);
  }

  @Post('failure')
  @HttpCode(204)
  @Describe({ summary: 'Force a step to throw', body: ForcedFailure, ...described })
  async failure(
    @Param('id') id: string,
    @Param('step') step: string,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<void> {
    const forced = await this.reader.definition(request, reply, (given) =>
      readFields(ForcedFailure, given, { subject: 'The failure' }),
    );
    const error = toFailure({ ...forced, name: forced.name ?? (forced.type ? 'ServiceError' : 'Error') });
    await this.mend(id, step, { kind: 'failure', error }, request, reply);
  }

  private mend(id: string, step: string, mending: Mending, request: Request, reply: Reply): Promise<void> {
    const { reason, force } = this.reader.query(request, reply, RewindQuery);
    const reference = stepReferenceOf(step);
    return this.commandBus.execute(
      new MendStepCommand(id, reference, { ...mending, reason }, causeOf(request), force),
    );
  }
}
