import type { StandardSchemaV1 } from '@standard-schema/spec';
import { messageOf } from '../../domain/failure';
import type { InstanceEventData } from '../../domain/instance/events';
import { copyJson, type Json } from '../../domain/json';
import { toPayload, type PayloadLimits } from '../../domain/payload';
import { invalidInput, quote, Refusal } from '../../domain/refusal';
import type { WorkflowDefinition } from '../../sdk/workflow';

const TITLE_CHARACTERS_MAX = 500;

/** Checks an input against its workflow's schema and the limits, and works out the title. */
export async function checkInput(
  definition: WorkflowDefinition,
  given: Json | undefined,
  limits: PayloadLimits,
): Promise<InstanceEventData['InputChecked']> {
  const { name, input: schema } = definition;
  const subject = `The input of workflow ${quote(name)}`;
  const input = toPayload(schema ? await validate(schema, given, subject) : given, subject, limits);
  return { title: titleOf(definition, input, subject), input };
}

async function validate(
  schema: StandardSchemaV1,
  given: Json | undefined,
  subject: string,
): Promise<unknown> {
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

function titleOf(
  { title }: WorkflowDefinition,
  input: Json | undefined,
  subject: string,
): string | undefined {
  try {
    // Plain JavaScript may return anything.
    const text: string | undefined = typeof title === 'function' ? title(copyJson(input)) : title;
    return text?.toString().slice(0, TITLE_CHARACTERS_MAX);
  } catch (error) {
    throw invalidInput(subject, [{ path: '', message: `Its title cannot be made: ${messageOf(error)}` }]);
  }
}
