import type { JsonObject } from '../../../domain/json';
import type { ValueType } from './contract';
import { CONCEPT, SCALARS } from './scalars';

/** Of the payload as it is published. */
export function toJsonSchema(contract: ValueType, title: string): JsonObject {
  return { $schema: 'https://json-schema.org/draft/2020-12/schema', title, ...schemaOf(contract) };
}

function schemaOf(type: ValueType): JsonObject {
  const schema = requiredSchemaOf(type);
  return type.isOptional ? { ...schema, type: [schema.type ?? [], 'null'].flat() } : schema;
}

function requiredSchemaOf(type: ValueType): JsonObject {
  switch (type.kind) {
    case 'scalar':
      return SCALARS[type.name].schema;
    case 'concept':
      return { ...CONCEPT.schema, description: `A value of the concept ${type.name}.` };
    case 'list':
      return { type: 'array', items: schemaOf(type.item) };
    case 'object': {
      const attributes = [...type.attributes];
      return {
        type: 'object',
        properties: Object.fromEntries(attributes.map(([name, each]) => [name, schemaOf(each)])),
        required: attributes.filter(([, each]) => !each.isOptional).map(([name]) => name),
      };
    }
  }
}
