import { Command, CommandHandler, QueryBus, type ICommandHandler } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import { Refusal } from '../../domain/refusal';
import type { InstanceFilter } from '../../projections/instance-table';
import { Projections } from '../../projections/projections';
import { Instances } from './instances';
import { GetHistoryQuery, ListInstancesQuery, PAGE_ITEMS_MAX } from './queries';

const BATCH_INSTANCES = 200;

/** Resolves to how many were deleted. Those that are unfinished, or not there, are passed over. */
export class PurgeInstancesCommand extends Command<number> {
  constructor(
    readonly wanted: InstanceFilter | { readonly ids: readonly string[] },
    readonly cause: Cause,
    readonly isRecursive: boolean = false,
  ) {
    super();
  }
}

@CommandHandler(PurgeInstancesCommand)
export class PurgeInstancesHandler implements ICommandHandler<PurgeInstancesCommand> {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly projections: Projections,
    private readonly instances: Instances,
  ) {}

  async execute(command: PurgeInstancesCommand): Promise<number> {
    const { wanted } = command;
    if ('ids' in wanted) return this.purge(wanted.ids, command);
    let count = 0;
    let cursor: string | undefined;
    do {
      const page = await this.queryBus.execute(
        new ListInstancesQuery(wanted, { limit: BATCH_INSTANCES, cursor }),
      );
      count += await this.purge(
        page.items.map(({ id }) => id),
        command,
      );
      cursor = page.cursor ?? undefined;
    } while (cursor);
    return count;
  }

  /** Descendants go first, so that a purge which is cut short can be repeated. */
  private async purge(
    roots: readonly string[],
    { cause, isRecursive }: PurgeInstancesCommand,
  ): Promise<number> {
    await this.projections.caughtUp();
    const found = new Set(roots.filter((id) => this.projections.find(id)?.run?.outcome));
    for (const id of isRecursive ? found : [])
      for (const child of await this.finishedChildrenOf(id)) found.add(child);
    const ids = [...found].reverse();
    let count = 0;
    for (let first = 0; first < ids.length; first += BATCH_INSTANCES) {
      const purges = ids
        .slice(first, first + BATCH_INSTANCES)
        .map((id) =>
          this.instances.execute(id, { type: 'purge' }, cause).then(() => true, orIfRefused(false)),
        );
      count += (await Promise.all(purges)).filter(Boolean).length;
    }
    return count;
  }

  /** Of every run that is kept. An id that has since gone to a stranger does not count. */
  private async finishedChildrenOf(id: string): Promise<string[]> {
    const children: string[] = [];
    let cursor: string | undefined;
    do {
      const page = await this.queryBus
        .execute(new GetHistoryQuery(id, { limit: PAGE_ITEMS_MAX, cursor }))
        .catch(orIfRefused(undefined));
      for (const { type, data } of page?.items ?? []) {
        const child = type === 'ChildScheduled' ? this.projections.find(data.instanceId) : undefined;
        if (child?.run?.outcome && child.run.opening.parent?.instanceId === id) children.push(child.id);
      }
      cursor = page?.cursor ?? undefined;
    } while (cursor);
    return children;
  }
}

/** Another caller may have purged or reused the id meanwhile. */
function orIfRefused<Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (error instanceof Refusal && !error.isTemporary) return fallback;
    throw error;
  };
}
