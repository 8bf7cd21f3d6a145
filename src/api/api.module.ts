import { Module } from '@nestjs/common';
import { DurableCommandsController } from './durable/durable-commands.controller';
import { DurableQueriesController } from './durable/durable-queries.controller';
import { DurableStartsController } from './durable/durable-starts.controller';
import { InstanceCommandsController } from './native/instance-commands.controller';
import { InstanceQueriesController } from './native/instance-queries.controller';
import { ResultReplies } from './native/result-replies';
import { WorkflowsController } from './native/workflows.controller';

@Module({
  controllers: [
    WorkflowsController,
    InstanceQueriesController,
    InstanceCommandsController,
    DurableStartsController,
    DurableQueriesController,
    DurableCommandsController,
  ],
  providers: [ResultReplies],
})
export class ApiModule {}
