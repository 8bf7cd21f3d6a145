import { Module, type DynamicModule } from '@nestjs/common';
import { CqrsModule } from '@nestjs/cqrs';
import { Projections } from '../projections/projections';
import { CheckEngineHandler } from './check-engine.handler';
import { ChangeRosterHandler } from './cluster/change-roster.handler';
import { Cluster } from './cluster/cluster';
import { Engine } from './engine';
import { Environment } from './environment';
import { ChangeInstanceHandler } from './instances/change-instance.handler';
import { DeliverMessageHandler } from './instances/deliver-message.handler';
import { GetHistoryHandler, GetRunEventsHandler } from './instances/history-query.handlers';
import { GetInstanceHandler, ListInstancesHandler } from './instances/instance-query.handlers';
import { Instances } from './instances/instances';
import { RaiseEventHandler } from './instances/raise-event.handler';
import { ResultWaiters } from './instances/result-waiters';
import {
  InstanceStarter,
  RestartInstanceHandler,
  StartInstanceHandler,
} from './instances/start-instance.handler';
import { StartRequests } from './instances/start-requests';
import { WorkflowRegistry } from './instances/workflow-registry';
import { OutboundHttp } from './outbound/outbound-http';
import { Retention } from './retention';
import { AggregateRuntime } from './runtime/aggregate-runtime';
import { Effects } from './runtime/effects';
import { EnsureSigningSecretHandler } from './signing-secret.handler';
import { StepRunner } from './steps/step-runner';
import { WakeUps } from './wake-ups';

/** What the engine is built from. Whoever opens these closes them, after `Engine.stop`. */
export interface EngineParts {
  readonly environment: Environment;
  readonly projections: Projections;
  readonly registry: WorkflowRegistry;
  readonly outbound: OutboundHttp;
}

@Module({})
export class EngineModule {
  static register({ environment, projections, registry, outbound }: EngineParts): DynamicModule {
    return {
      module: EngineModule,
      global: true,
      imports: [CqrsModule.forRoot()],
      providers: [
        { provide: Environment, useValue: environment },
        { provide: Projections, useValue: projections },
        { provide: WorkflowRegistry, useValue: registry },
        { provide: OutboundHttp, useValue: outbound },
        Engine,
        AggregateRuntime,
        Effects,
        WakeUps,
        Cluster,
        Retention,
        StartRequests,
        ChangeRosterHandler,
        Instances,
        InstanceStarter,
        ResultWaiters,
        StepRunner,
        StartInstanceHandler,
        RestartInstanceHandler,
        RaiseEventHandler,
        ChangeInstanceHandler,
        DeliverMessageHandler,
        EnsureSigningSecretHandler,
        GetInstanceHandler,
        ListInstancesHandler,
        GetHistoryHandler,
        GetRunEventsHandler,
        CheckEngineHandler,
      ],
      exports: [Engine, Environment, OutboundHttp],
    };
  }
}
