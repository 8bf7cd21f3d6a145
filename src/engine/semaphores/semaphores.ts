import { Injectable } from '@nestjs/common';
import type { Cause } from '../../domain/cause';
import { semaphoreJob } from '../../domain/cluster/assignment';
import { needsTidying, semaphoreDecider, type SemaphoreCommand } from '../../domain/semaphore/decider';
import type { SemaphoreEvent } from '../../domain/semaphore/events';
import type { SemaphoreState } from '../../domain/semaphore/state';
import { Environment } from '../environment';
import { Post } from '../messages/post';
import type { Aggregate, Attendant } from '../runtime/aggregate';
import { AggregateRuntime } from '../runtime/aggregate-runtime';

/** The aggregate behind locks and throttles, on the runtime. */
@Injectable()
export class Semaphores {
  private readonly aggregate: Aggregate<SemaphoreState, SemaphoreCommand, SemaphoreEvent>;

  constructor(
    private readonly runtime: AggregateRuntime,
    private readonly environment: Environment,
    post: Post,
  ) {
    const attendant: Attendant<SemaphoreState, SemaphoreCommand, SemaphoreEvent> = {
      react: (state) =>
        needsTidying(state)
          ? Promise.resolve({ command: { type: 'tidy' }, correlationId: environment.ids.uuid() })
          : undefined,
      effects: ({ id, outbox }) =>
        post.deliveries({ category: 'semaphore', id }, outbox.deliverable(), semaphoreJob(id)),
      expectsMore: ({ isUsed }) => isUsed,
    };
    this.aggregate = { decider: semaphoreDecider, attend: () => attendant };
  }

  execute(id: string, command: SemaphoreCommand, cause: Cause): Promise<void> {
    return this.runtime.execute(this.aggregate, id, command, { cause });
  }

  /** Reads the state as a command would see it, which the read model does not keep. */
  inspect<Reply>(id: string, reply: (state: SemaphoreState) => Reply): Promise<Reply> {
    return this.runtime.execute(
      this.aggregate,
      id,
      { type: 'wake' },
      { cause: this.environment.ids.uuid(), reply },
    );
  }
}
