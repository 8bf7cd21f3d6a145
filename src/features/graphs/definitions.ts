import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import { formatEntityId } from '../../domain/entity/entity-id';
import { copyJson, type Json } from '../../domain/json';
import { invalidInput, Refusal } from '../../domain/refusal';
import type { Instant } from '../../domain/time';
import { GetEntityQuery, ListEntitiesQuery } from '../../engine/entities/entity-query.handlers';
import { RunOperationCommand } from '../../engine/entities/run-operation.handler';
import { Environment } from '../../engine/environment';
import type { Page, PageRequest } from '../../engine/instances/queries';
import { OutboundHttp } from '../../engine/outbound/outbound-http';
import type { Shape } from '../../http/input/field';
import type { Reading } from '../../http/input/read-fields';
import { editStep, type StepEdit } from './definition/edit-step';
import { graphNotFound, summaryOf, type GraphSummary, type StoredGraph } from './definition/graph-entity';
import { MergeFields } from './definition/merge-fields';
import { keyOf, type Definition } from './definition/model';
import {
  assertSmallEnough,
  definitionFaults,
  readDefinition,
  type Circumstances,
} from './definition/read-definition';
import { GRAPH_ENTITY } from './names';

const SUGGESTED_KEYS_MAX = 5;

/** The stored definitions. Each change is checked before it is queued, and has been applied when it resolves. */
@Injectable()
export class Definitions {
  private readonly circumstances: Circumstances;

  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
    environment: Environment,
    outbound: OutboundHttp,
  ) {
    this.circumstances = { limits: environment.limits, guard: outbound.guard };
  }

  readerOf<T extends Definition>(shape: Shape<T>): (given: Json) => Reading<T> {
    return (given) => readDefinition(shape, given, this.circumstances);
  }

  async find(key: string): Promise<{ definition: Definition; updatedAt: Instant }> {
    try {
      const { state, lastOperationAt } = await this.queryBus.execute(new GetEntityQuery(GRAPH_ENTITY, key));
      return { definition: definitionIn(state), updatedAt: lastOperationAt };
    } catch (error) {
      if (!(error instanceof Refusal && error.code === 'ENTITY_NOT_FOUND')) throw error;
      throw graphNotFound(key, await this.versionedKeysLike(key));
    }
  }

  async list(page: PageRequest): Promise<Page<GraphSummary & { updatedAt: Instant }>> {
    const { items, cursor } = await this.queryBus.execute(
      new ListEntitiesQuery({ name: GRAPH_ENTITY }, page),
    );
    return {
      items: items.map(({ state, lastOperationAt }) => ({
        ...summaryOf(definitionIn(state)),
        updatedAt: lastOperationAt,
      })),
      cursor,
    };
  }

  upsert(definition: Definition, cause: Cause): Promise<void> {
    return this.operate(keyOf(definition), 'upsert', definition, cause);
  }

  mergeFieldsOf(definition: Definition): MergeFields {
    return new MergeFields(definition.MergeFields, this.circumstances.limits.definitionBytesMax);
  }

  async edit(definition: Definition, edit: StepEdit, cause: Cause): Promise<void> {
    const edited = editStep(definition, edit);
    const faults = [...definitionFaults(edited, this.mergeFieldsOf(edited), this.circumstances)];
    // A field's first fault is its cause.
    const causes = faults.filter(({ path }, index) => path !== faults[index - 1]?.path);
    if (causes.length > 0) throw invalidInput('The step', causes);
    assertSmallEnough(edited, this.circumstances.limits);
    await this.operate(keyOf(definition), 'editStep', edit, cause);
  }

  async delete(key: string, cause: Cause): Promise<void> {
    await this.find(key);
    await this.operate(key, 'delete', undefined, cause);
  }

  private async versionedKeysLike(key: string): Promise<string[]> {
    const idPrefix = formatEntityId({ name: GRAPH_ENTITY, key: `${key.replace(/@[^@]*$/, '')}@` });
    const { items } = await this.queryBus.execute(
      new ListEntitiesQuery({ name: GRAPH_ENTITY, idPrefix }, { limit: SUGGESTED_KEYS_MAX }),
    );
    return items.map((item) => item.key);
  }

  private async operate(
    key: string,
    operation: string,
    input: object | undefined,
    cause: Cause,
  ): Promise<void> {
    await this.commandBus.execute(
      new RunOperationCommand({ name: GRAPH_ENTITY, key }, operation, copyJson(input as Json), cause),
    );
  }
}

function definitionIn(state: Json): Definition {
  return (state as unknown as StoredGraph).definition;
}
