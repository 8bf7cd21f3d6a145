import type { ModulesContainer } from '@nestjs/core';
import { definitionOf } from '../sdk/workflow';

interface Provider {
  run(...parameters: unknown[]): unknown;
}

/** A stand-in for each of the app's `@Workflow()` providers, which Nest may not have built yet. */
export function findProviders(modules: ModulesContainer): object[] {
  const found = new Map<unknown, object>();
  for (const wrapper of [...modules.values()].flatMap((module) => [...module.providers.values()])) {
    // By its token first, since a test may have put anything in its place.
    const type = [wrapper.token, wrapper.metatype, (Object(wrapper.instance) as object).constructor].find(
      (candidate) => typeof candidate === 'function' && definitionOf(candidate) !== undefined,
    ) as { readonly name: string } | undefined;
    if (!type || found.has(type)) continue;
    if (wrapper.isTransient || !wrapper.isDependencyTreeStatic()) {
      throw new Error(
        `The workflow ${type.name} is request-scoped or transient, or depends on what is request-scoped. ` +
          'A workflow outlives any request: pass what it needs as its input.',
      );
    }
    const run: Provider['run'] = (...parameters) => (wrapper.instance as Provider).run(...parameters);
    found.set(type, { constructor: type, run });
  }
  return [...found.values()];
}
