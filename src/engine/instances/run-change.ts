import type { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import type { Json } from '../../domain/json';
import { quote, Refusal } from '../../domain/refusal';
import { MINUTE_MS } from '../../domain/time';
import { StartInstanceCommand } from './commands';
import { GetInstanceQuery } from './queries';

/** For a change that spans streams, and so is a built-in workflow. Resolves to its output, once it is whole. */
export async function runChange(
  commandBus: CommandBus,
  queryBus: QueryBus,
  { workflow, input, cause }: { workflow: string; input: Json; cause: Cause },
): Promise<Json | undefined> {
  const { id } = await commandBus.execute(new StartInstanceCommand(workflow, input, { isOwn: true, cause }));
  const { outcome } = await queryBus.execute(new GetInstanceQuery(id, MINUTE_MS));
  if (outcome?.status === 'Completed') return outcome.output;
  throw new Refusal('UNAVAILABLE', `The change has yet to be applied. It is the instance ${quote(id)}.`);
}
