import type { StandardSchemaV1 } from '@standard-schema/spec';
import { plainToInstance } from 'class-transformer';
import { validate, type ValidationError } from 'class-validator';
import { isJsonObject } from '../../domain/json';
import type { InputClass } from '../../sdk/workflow';

/** A class with class-validator's decorators is checked as Nest's `ValidationPipe` would with `transform` on. */
export function schemaOfClass(input: InputClass): StandardSchemaV1 {
  const check = async (given: unknown): Promise<StandardSchemaV1.Result<unknown>> => {
    if (!isJsonObject(given)) return { issues: [{ message: 'It must be a JSON object.' }] };
    const value = plainToInstance(input, given);
    const issues = issuesOf(await validate(value), []);
    return issues.length > 0 ? { issues } : { value };
  };
  return { '~standard': { version: 1, vendor: 'class-validator', validate: check } };
}

function issuesOf(
  errors: readonly ValidationError[],
  parentPath: readonly string[],
): StandardSchemaV1.Issue[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => {
    const path = property ? [...parentPath, property] : parentPath;
    return [...Object.values(constraints).map((message) => ({ path, message })), ...issuesOf(children, path)];
  });
}
