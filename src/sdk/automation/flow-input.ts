import { isJsonObject } from '../../domain/json';
import { invalidInput, quote } from '../../domain/refusal';
import { validate } from '../validate';
import { unknownFieldFaults, type Values } from './field';
import type { FlowPlan } from './flow-plan';

/** The values that a run starts with: what the flow's schema, if any, makes of the input. */
export async function readInput(
  { name, fields, input: schema }: Pick<FlowPlan, 'name' | 'fields' | 'input'>,
  given: unknown,
): Promise<Values> {
  const subject = `The input of flow ${quote(name)}`;
  const values = (schema ? await validate(schema, given, subject) : given) ?? {};
  const faults = isJsonObject(values)
    ? unknownFieldFaults(fields, Object.keys(values))
    : [{ path: '', message: 'It must be an object of values by field.' }];
  if (faults.length > 0) throw invalidInput(subject, faults);
  return values as Values;
}
