import type { QueryBus } from '@nestjs/cqrs';
import { orIf } from '../../../domain/refusal';
import { GetEntityQuery } from '../../../engine/entities/entity-query.handlers';
import type { RecordId } from './records';

/** As `readRecord`, for a route. */
export async function findRecord<State>(
  queryBus: QueryBus,
  { name, key }: RecordId<State>,
): Promise<State | undefined> {
  const entity = await queryBus
    .execute(new GetEntityQuery(name, key))
    .catch(orIf('ENTITY_NOT_FOUND', undefined));
  return entity?.state as State | undefined;
}
