import { ALERT_WORKFLOW } from '../domain/instance/alerts';
import { quote } from '../domain/refusal';
import { RESERVED_NAME_PREFIX } from '../engine/instances/workflow-registry';
import type { InternalContext } from '../sdk/context';
import { definitionOf } from '../sdk/workflow';

const DEFINITION = Symbol.for('perdure.workflow');

interface Provider {
  run(ctx: InternalContext, input: unknown): unknown;
}

/** What an app hands over, as the registry takes it. An instance of a `@Workflow()` class runs its own `run`. */
export function toServed(given: readonly object[]): object[] {
  return [...new Set(given)].map((item) => {
    if (typeof item === 'function' && definitionOf(item)) {
      throw new TypeError(
        `${item.name} is a @Workflow() class. Make it a provider of a module or, in a test, give an instance of it.`,
      );
    }
    const provided = definitionOf((Object(item) as object).constructor);
    const { name = '' } = provided ?? definitionOf(item) ?? {};
    if (name !== ALERT_WORKFLOW && name.toLowerCase().startsWith(RESERVED_NAME_PREFIX))
      throw new TypeError(
        `The workflow name ${quote(name)} is reserved, as all that begin "${RESERVED_NAME_PREFIX}".`,
      );
    if (!provided) return item;
    const body: Provider['run'] = (ctx, input) => (item as Provider).run(ctx, input);
    return { [DEFINITION]: { ...provided, body } };
  });
}

/** Lets a class stand for the workflow in `ctx.child` and in clients. */
export function markAsWorkflow(type: object, workflow: object): void {
  Object.defineProperty(type, DEFINITION, { value: definitionOf(workflow) });
}
