import { Command, CommandHandler, QueryBus, type ICommandHandler } from '@nestjs/cqrs';
import type { Stamped } from '../../domain/decider';
import { opensRun, type RunOpened } from '../../domain/instance/event-groups';
import type { ActionOpened } from '../../domain/instance/events';
import {
  formerIdsOf,
  planFork,
  withoutUrls,
  type ForkPlan,
  type Replacement,
} from '../../domain/instance/fork';
import { OWN_ID_PREFIX } from '../../domain/instance/instance-id';
import { asReplayed } from '../../domain/instance/kept-history';
import { toPayload } from '../../domain/payload';
import { Refusal } from '../../domain/refusal';
import { Environment } from '../environment';
import { AggregateRuntime } from '../runtime/aggregate-runtime';
import type { InstanceIdentity, StartOptions } from './commands';
import { InstanceStarter } from './instance-starter';
import { Instances } from './instances';
import { GetInstanceQuery, GetRunEventsQuery } from './queries';
import { Rehearsals } from './rehearsals';

export class ForkInstanceCommand extends Command<InstanceIdentity> {
  constructor(
    readonly sourceId: string,
    /** The last one if absent. */
    readonly revision: number | undefined,
    readonly replacement: Replacement | undefined,
    readonly options: StartOptions,
  ) {
    super();
  }
}

@CommandHandler(ForkInstanceCommand)
export class ForkInstanceHandler implements ICommandHandler<ForkInstanceCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly queryBus: QueryBus,
    private readonly runtime: AggregateRuntime,
    private readonly starter: InstanceStarter,
    private readonly rehearsals: Rehearsals,
    private readonly instances: Instances,
  ) {}

  async execute({
    sourceId,
    revision: given,
    replacement,
    options,
  }: ForkInstanceCommand): Promise<InstanceIdentity> {
    const revision = given ?? (await this.queryBus.execute(new GetInstanceQuery(sourceId))).view.revision;
    const idempotencyKey = options.idempotencyKey && `${sourceId}/fork/${options.idempotencyKey}`;
    const id = this.starter.idFor('fork', { ...options, idempotencyKey });
    if (sourceId.startsWith(OWN_ID_PREFIX))
      throw new Refusal('INVALID_INPUT', "An instance of the engine's own cannot be forked.");
    if (id === sourceId)
      throw new Refusal('INVALID_INPUT', 'A fork needs an id of its own, or it would replace the original.');
    toPayload(replacement?.result, 'The result', this.environment.limits);
    const generation = asReplayed(await this.queryBus.execute(new GetRunEventsQuery(sourceId, revision)));
    const { isUnchecked } = (generation[0] as Stamped<RunOpened>).data;
    if (isUnchecked)
      throw new Refusal('INVALID_INPUT', 'The instance has yet to be taken up by a node with its code.');
    if (generation.some((event) => opensRun(event) && event.data.remote))
      throw new Refusal(
        'INVALID_INPUT',
        'An instance of a remote worker cannot be forked. Restart or rewind it.',
      );
    const plan = planFork({ instanceId: sourceId, revision }, generation, replacement);
    const runId = this.environment.ids.uuid();
    const request = { ...plan, runId, idempotencyKey, asked: await this.rehearse(id, runId, plan) };
    this.runtime.assertCapacity();
    return this.instances.begin(id, { type: 'fork', request }, options.cause);
  }

  private async rehearse(id: string, runId: string, plan: ForkPlan): Promise<ActionOpened[]> {
    const { kept } = plan;
    const first = kept[0] as Stamped<RunOpened>;
    const executor = this.rehearsals.executorsFor(id, {
      ...first,
      data: { ...first.data, runId, formerIds: formerIdsOf(plan) },
    } as RunOpened)?.();
    await executor?.feed(withoutUrls(kept));
    return !executor || executor.hasFault ? [] : executor.openActions();
  }
}
