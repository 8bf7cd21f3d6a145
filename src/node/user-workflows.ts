import { ALERT_WORKFLOW } from '../domain/instance/alerts';
import { isReservedName, RESERVED_NAME_PREFIX } from '../domain/instance/instance-id';
import { quote } from '../domain/refusal';
import type { Logger } from '../engine/logger';
import { entityDefinitionOf } from '../sdk/entity';
import type { InternalContext } from '../sdk/internal-context';
import { DEFINITION, definitionOf } from '../sdk/workflow';
import { containStrayErrors } from './stray-errors';

interface Provider {
  run(ctx: InternalContext, input: unknown): unknown;
}

/** What an app hands over, as the registry takes it. An instance of a `@Workflow()` class runs its own `run`. */
export function toServed(given: readonly object[], logger: Logger): object[] {
  const served = new Map<unknown, object>();
  for (const item of given) {
    const provided = definitionOf((Object(item) as object).constructor);
    const definition = provided ?? definitionOf(item);
    assertNotReserved('entity', entityDefinitionOf(item)?.name ?? '');
    if (!definition) {
      served.set(item, item);
      continue;
    }
    assertServable(item, definition.name);
    const run = provided ? (item as Provider).run.bind(item) : definition.body;
    const body: Provider['run'] = (ctx, input) => containStrayErrors(logger, () => run(ctx, input));
    served.set(definition, { ...(!provided && item), [DEFINITION]: { ...definition, body } });
  }
  return [...served.values()];
}

function assertServable(item: object, name: string): void {
  if (typeof item === 'function') {
    throw new TypeError(
      `${item.name} is a @Workflow() class. Make it a provider of a module or, in a test, give an instance of it.`,
    );
  }
  if (name !== ALERT_WORKFLOW) assertNotReserved('workflow', name);
}

function assertNotReserved(kind: string, name: string): void {
  if (isReservedName(name))
    throw new TypeError(
      `The ${kind} name ${quote(name)} is reserved, as are all that begin "${RESERVED_NAME_PREFIX}".`,
    );
}

/** Lets a class stand for the workflow in `ctx.child` and in clients. */
export function markAsWorkflow(type: object, workflow: object): void {
  Object.defineProperty(type, DEFINITION, { value: definitionOf(workflow) });
}
