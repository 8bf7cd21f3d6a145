import type { StandardSchemaV1 } from '@standard-schema/spec';
import { messageOf } from '../../domain/failure';
import type { InstanceEventData } from '../../domain/instance/events';
import type { Json } from '../../domain/json';
import { toPayload, type PayloadLimits } from '../../domain/payload';
import { invalidInput, quote } from '../../domain/refusal';
import { validate } from '../../sdk/validate';
import { titleOf, type InputClass, type WorkflowDefinition } from '../../sdk/workflow';

/** Checks an input against its workflow's schema and the limits, and works out the title. */
export async function checkInput(
  definition: WorkflowDefinition,
  given: Json | undefined,
  limits: PayloadLimits,
): Promise<InstanceEventData['InputChecked']> {
  const { name, input: schema } = definition;
  const subject = `The input of workflow ${quote(name)}`;
  // The limits come first too: a validator may recurse as deep as the input goes.
  const checked = schema
    ? await validate(toSchema(schema), toPayload(given, subject, limits), subject)
    : given;
  const input = toPayload(checked, subject, limits);
  try {
    return { title: titleOf(definition, input), input };
  } catch (error) {
    throw invalidInput(subject, [{ path: '', message: `Its title cannot be made: ${messageOf(error)}` }]);
  }
}

function toSchema(input: StandardSchemaV1 | InputClass): StandardSchemaV1 {
  if ('~standard' in input) return input;
  // Loaded late, so that a node without input classes never loads class-validator.
  return (require('./input-class') as typeof import('./input-class')).schemaOfClass(input);
}
