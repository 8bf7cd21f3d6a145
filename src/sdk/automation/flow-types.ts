// The types by which a misspelt node, exit code or field is a compile error.
import type { StepOptions } from '../step-policy';
import type { Workflow } from '../workflow';
import type { NodeExit } from './exit';
import type { Values } from './field';
import type { FlowResult, FlowRunner, RunOptions } from './flow-runner';
import type { FlowNode, NodeVisit } from './node';

type RunArguments<Input> = undefined extends Input
  ? [input?: Input, options?: RunOptions]
  : [input: Input, options?: RunOptions];

/** Runs in memory as it is. Exported from a `--workflows` module, it is a workflow. */
export interface Flow<
  Context = Values,
  Code extends string = string,
  Input = Partial<Context> | undefined,
> extends Workflow<Input, FlowResult<Context, Code>> {
  /** Runs it in memory until it ends or pauses. The input sets fields of the context. */
  run(...given: RunArguments<Input>): ReturnType<FlowRunner<Context, Code>['run']>;
  /** A run in memory that has not begun, to step through or to resume after a pause. */
  runner(...given: RunArguments<Input>): FlowRunner<Context, Code>;
  toMermaid(): string;
}

type Answer<Code extends string = string> = Code | NodeExit<Code> | void;

/**
 * Fits no real node. It types the parameters of an inline one, and keeps its codes literal:
 * against a union with a promise, `async () => 'paid'` would be widened to `string`.
 */
type Hint<Context, Code extends string> = (
  context: Context,
  visit: NodeVisit,
) => Answer<Code> & Promise<Answer<Code>>;

type Subflow<Inner, Code> = Workflow<never, { context: Inner; code: Code }> & { toMermaid(): string };

/** `unknown` if `Given` can be a node, and else what it should have been. */
type Fitting<Given, Context> =
  Given extends Subflow<infer Inner, unknown>
    ? [Context, Inner] extends [Inner, Pick<Context, keyof Inner & keyof Context>]
      ? unknown
      : 'a subflow whose fields this flow has, with the same types'
    : Given extends FlowNode<Context, Answer | PromiseLike<Answer>>
      ? unknown
      : 'a node that takes this context and returns nothing, a code or { code, state, data }';

type CodeOf<Returned> = Returned extends string
  ? Returned
  : Returned extends { code: infer Code }
    ? Code
    : 'done';

type CodesOf<Given> =
  Given extends Subflow<unknown, infer Code>
    ? Code
    : Given extends FlowNode<never, infer Returned>
      ? CodeOf<Awaited<Returned>> | 'error'
      : never;

/** An exit that has no link yet. */
type Open = readonly [node: string, code: string];
type OpenExits<Name extends string, Code> = Code extends string ? readonly [Name, Code] : never;
type CodesAt<Exits, Name> = Exits extends readonly [Name, infer Code extends string] ? Code : never;

/** Each call gives a new builder. Declare nodes before linking them, so that the compiler knows their names. */
export interface FlowBuilder<Context, Input, Node extends string = never, Exits extends Open = never> {
  /**
   * Declares a function, a class with `run`, a factory with `create`, or a built flow as a subflow.
   * The options are those of the node's step, and count only on the engine.
   */
  node<Name extends string, Code extends string, Given extends object, const Fallback extends Answer = never>(
    name: Name,
    node:
      (Given & Fitting<Given, Context>) | Hint<Context, Code> | { create(): { run: Hint<Context, Code> } },
    options?: StepOptions<Fallback>,
  ): FlowBuilder<Context, Input, Node | Name, Exits | OpenExits<Name, CodesOf<Given> | CodeOf<Fallback>>>;
  /** Links exit codes of a node to the nodes that follow. */
  on<Source extends Node, Code extends CodesAt<Exits, Source>>(
    node: Source,
    targets: Readonly<Record<Code, Node>>,
  ): FlowBuilder<Context, Input, Node, Exclude<Exits, readonly [Source, Code]>>;
  /** Throws one error that lists every fault of the definition. */
  build(options: { readonly initial: Node }): Flow<Context, Exits[1], Input>;
}
