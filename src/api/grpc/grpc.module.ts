import { Module, type DynamicModule } from '@nestjs/common';
import { GrpcEdge } from './edge';
import { EntityCalls } from './entity-calls';
import { GrpcServer } from './grpc-server';
import { GrpcSettings } from './grpc-settings';
import { InstanceCommandCalls } from './instance-command-calls';
import { InstanceQueryCalls } from './instance-query-calls';
import { Payloads } from './messages/payloads';
import { SplitReplies } from './split-replies';
import { WorkerCalls } from './worker-calls';

export { GrpcServer };

@Module({})
export class GrpcModule {
  static register(settings: GrpcSettings): DynamicModule {
    const calls = [InstanceCommandCalls, InstanceQueryCalls, EntityCalls, WorkerCalls];
    return {
      module: GrpcModule,
      providers: [
        { provide: GrpcSettings, useValue: settings },
        GrpcServer,
        GrpcEdge,
        Payloads,
        SplitReplies,
        ...calls,
      ],
    };
  }
}
