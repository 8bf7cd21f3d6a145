import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import { terminationWith } from '../../domain/instance/remote/decide';
import type { Json } from '../../domain/json';
import { orIfRefused } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import { Descendants } from './descendants';
import { Instances } from './instances';

/** A recursive terminate reaches the children that are awaited. This ends the rest, such as those under a finished one. */
export class TerminateDescendantsCommand extends Command<void> {
  constructor(
    readonly instanceId: string,
    readonly output: Json | undefined,
    readonly cause: Cause,
  ) {
    super();
  }
}

@CommandHandler(TerminateDescendantsCommand)
export class TerminateDescendantsHandler implements ICommandHandler<TerminateDescendantsCommand> {
  constructor(
    private readonly descendants: Descendants,
    private readonly projections: Projections,
    private readonly instances: Instances,
  ) {}

  async execute({ instanceId, output, cause }: TerminateDescendantsCommand): Promise<void> {
    const command = { type: 'terminate', ...terminationWith(output, true) } as const;
    const family = await this.descendants.withRoots([instanceId], ({ opening }) => !opening.isDetached);
    // Parents first, so that none goes on with its child's end.
    for (const id of family.slice(1))
      if (!this.projections.find(id)?.run?.outcome)
        await this.instances.execute(id, command, cause).catch(orIfRefused(undefined));
  }
}
