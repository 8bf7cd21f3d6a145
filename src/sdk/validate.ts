import type { StandardSchemaV1 } from '@standard-schema/spec';
import { messageOf } from '../domain/failure';
import { invalidInput, Refusal } from '../domain/refusal';

/** Resolves to the schema's output. One refusal lists every fault by its path. */
export async function validate(schema: StandardSchemaV1, given: unknown, subject: string): Promise<unknown> {
  let result: StandardSchemaV1.Result<unknown>;
  try {
    result = await schema['~standard'].validate(given);
  } catch (error) {
    throw error instanceof Refusal ? error : invalidInput(subject, [{ path: '', message: messageOf(error) }]);
  }
  if (!result.issues) return result.value;
  const faults = result.issues.map(({ path = [], message }) => ({
    path: path.map((segment) => String(typeof segment === 'object' ? segment.key : segment)).join('.'),
    message,
  }));
  throw invalidInput(subject, faults);
}
