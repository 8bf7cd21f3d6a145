import { Controller, Get } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import { ApiTags } from '@nestjs/swagger';
import { toInstant } from '../../domain/time';
import { CheckEngineQuery } from '../../engine/check-engine.handler';
import { Environment } from '../../engine/environment';
import { Keyless } from '../../http/access';
import { Describe } from '../../http/openapi';
import { summarise, toResource, type ResourceHealth } from './health-summary';

const NAME = 'perdure';

interface ServiceMetas {
  readonly TechnicalName: string;
  readonly FriendlyName: string;
  readonly InstanceId: string;
  readonly Dependencies: readonly { ServiceMetasUrl: string }[];
}

interface Health {
  readonly Name: string;
  readonly Timestamp: string;
  readonly Status: number;
  readonly Message: string;
  readonly InstanceId: string;
  readonly Resources: readonly ResourceHealth[];
}

@ApiTags('Service')
@Controller('api/v1/ServiceMetas')
export class HealthController {
  private readonly nodeId: string;

  constructor(
    private readonly environment: Environment,
    private readonly queryBus: QueryBus,
  ) {
    this.nodeId = environment.ids.uuid();
  }

  @Get()
  @Keyless()
  @Describe({
    summary: 'Name this service',
    replies: { 200: '`{TechnicalName, FriendlyName, InstanceId, Dependencies}`' },
  })
  serviceMetas(): ServiceMetas {
    return { TechnicalName: NAME, FriendlyName: 'Perdure', InstanceId: this.nodeId, Dependencies: [] };
  }

  @Get('Health')
  @Keyless()
  @Describe({
    summary: "Check this node's health",
    replies: { 200: '`Status` is 0 for Ok, 1 for Warning and 2 for Error.' },
  })
  async health(): Promise<Health> {
    const Resources = (await this.queryBus.execute(new CheckEngineQuery())).map(toResource);
    const Timestamp = toInstant(this.environment.clock.nowMs());
    return { Name: NAME, Timestamp, ...summarise(Resources), InstanceId: this.nodeId, Resources };
  }
}
