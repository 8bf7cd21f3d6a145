import type { StandardSchemaV1 } from '@standard-schema/spec';
import { quote } from '../domain/refusal';
import { parseVersion } from '../domain/version';
import type { InternalContext, Recorded, WorkflowContext } from './context';

// Registered, so that a definition made by another copy of this package is recognised.
const DEFINITION = Symbol.for('perdure.workflow');

declare const TYPES: unique symbol;

export interface Workflow<Input = unknown, Output = unknown> {
  readonly name: string;
  /** `major.minor`. */
  readonly version: string;
  /** Never set: it only carries the types. */
  readonly [TYPES]?: (input: Input) => Output;
}

export interface WorkflowOptions<Input = unknown> {
  readonly name: string;
  /** `major` or `major.minor`; default 1.0. An instance keeps its major for life. */
  readonly version?: number | string;
  /** Names an instance in lists. */
  readonly title?: string | ((input: Input) => string);
}

export interface WorkflowDefinition {
  readonly name: string;
  readonly version: string;
  readonly title?: string | ((input: unknown) => string);
  readonly input?: StandardSchemaV1;
  readonly body: (ctx: InternalContext, input: unknown) => unknown;
}

/** Defines a workflow whose input is checked, before anything is stored, by a Standard Schema such as zod's. */
export function workflow<Given, Checked, Output>(
  options: WorkflowOptions<Recorded<Checked>> & { readonly input: StandardSchemaV1<Given, Checked> },
  body: (ctx: WorkflowContext<Recorded<Checked>>, input: Recorded<Checked>) => Output,
): Workflow<Given, Awaited<Output>>;
/** Defines a workflow. Export it from a module that `perdure serve --workflows` loads. */
export function workflow<Input = unknown, Output = unknown>(
  nameOrOptions: string | WorkflowOptions<Input>,
  body: (ctx: WorkflowContext<Input>, input: Input) => Output,
): Workflow<Input, Awaited<Output>>;
export function workflow(nameOrOptions: string | object, body: unknown): Workflow {
  const options = typeof nameOrOptions === 'string' ? { name: nameOrOptions } : nameOrOptions;
  const { name, version = 1, title, input } = options as WorkflowOptions & Pick<WorkflowDefinition, 'input'>;
  if (typeof name !== 'string' || !/^[^/\\#?\p{Cc}]{1,256}$/u.test(name) || name.trim() === '') {
    throw new TypeError(
      'A workflow needs a name of 1 to 256 characters, without / \\ # ? or control characters.',
    );
  }
  const subject = `The workflow ${quote(name)}`;
  const parsed = parseVersion(String(version));
  if (!parsed)
    throw new TypeError(`${subject} needs a version such as 2 or '2.1', not ${quote(String(version))}.`);
  if (typeof body !== 'function') throw new TypeError(`${subject} needs a function as its second argument.`);
  if (input !== undefined && !('~standard' in Object(input))) {
    throw new TypeError(`${subject} needs a Standard Schema, such as a zod or valibot one, as its input.`);
  }
  const identity = { name, version: `${parsed.major}.${parsed.minor}` };
  return Object.freeze({ ...identity, [DEFINITION]: { ...identity, title, input, body } });
}

export function definitionOf(value: unknown): WorkflowDefinition | undefined {
  return (value as { [DEFINITION]?: WorkflowDefinition } | null | undefined)?.[DEFINITION];
}
