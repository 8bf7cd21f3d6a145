import type { QueryBus } from '@nestjs/cqrs';
import { Refusal } from '../../../domain/refusal';
import { GetEntityQuery } from '../../../engine/entities/entity-query.handlers';
import type { RecordId } from './records';

/** As `readRecord`, for a route. */
export async function findRecord<State>(
  queryBus: QueryBus,
  { name, key }: RecordId<State>,
): Promise<State | undefined> {
  try {
    return (await queryBus.execute(new GetEntityQuery(name, key))).state as State;
  } catch (error) {
    if (error instanceof Refusal && error.code === 'ENTITY_NOT_FOUND') return undefined;
    throw error;
  }
}
