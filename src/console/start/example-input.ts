import type { Json } from '../../domain/json';
import type { JsonSchema } from '../api/shapes';

/** A value in the schema's shape, for someone to fill in. */
export function exampleOf(schema: JsonSchema): Json {
  const stated = schema.examples?.[0] ?? schema.default ?? schema.const ?? schema.enum?.[0];
  if (stated !== undefined) return stated;
  const alternative = (schema.anyOf ?? schema.oneOf)?.[0];
  if (alternative) return exampleOf(alternative);
  switch ([schema.type].flat()[0]) {
    case 'object':
      return Object.fromEntries(
        Object.entries(schema.properties ?? {})
          .filter(([name, field]) => schema.required?.includes(name) || field.default !== undefined)
          .map(([name, field]) => [name, exampleOf(field)]),
      );
    case 'array':
      return [];
    case 'string':
      return '';
    case 'number':
    case 'integer':
      return Math.max(schema.minimum ?? 0, 0);
    case 'boolean':
      return false;
    default:
      return null;
  }
}

export function describeType({ enum: choices, format, type }: JsonSchema): string {
  return (
    choices?.map((choice) => JSON.stringify(choice)).join(' or ') ??
    format ??
    [type ?? 'any'].flat().join(' or ')
  );
}
