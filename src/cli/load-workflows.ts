import fs from 'node:fs';
import inspector from 'node:inspector';
import path from 'node:path';
import { createJiti } from 'jiti';
import { messageOf } from '../domain/failure';
import { ALERT_WORKFLOW } from '../domain/instance/alerts';
import { isReservedName, RESERVED_NAME_PREFIX } from '../domain/instance/instance-id';
import * as perdure from '../index';
import { entityDefinitionOf } from '../sdk/entity';
import { definitionOf } from '../sdk/workflow';
import { decoratedFields } from './decorated-fields';

type Jiti = ReturnType<typeof createJiti>;

/** Every workflow and entity that these modules export. They may be TypeScript, ES modules or CommonJS. */
export async function loadWorkflows(files: readonly string[]): Promise<object[]> {
  // Their "perdure" is the one that is running, so a lone file needs no node_modules beside it. An input class must be
  // decorated by the same class-transformer that reads it.
  const virtualModules = {
    perdure,
    get 'class-transformer'(): unknown {
      return require('class-transformer') as unknown;
    },
    get 'class-validator'(): unknown {
      return require('class-validator') as unknown;
    },
  };
  const jiti = createJiti(__filename, {
    virtualModules,
    // Lines are kept in any case. With a map, a debugger also shows the source as it was written.
    sourceMaps: inspector.url() !== undefined,
    transformOptions: { babel: { plugins: [decoratedFields] } },
    fsCache: false,
    interopDefault: false,
  });
  const workflows = new Set<object>();
  for (const file of files) {
    const found = workflowsIn(await load(jiti, file));
    if (found.length === 0)
      throw new Error(`${file} exports no workflow or entity. Write: export const name = workflow(...).`);
    const reserved = found
      .map((each) => (definitionOf(each) ?? entityDefinitionOf(each))?.name ?? '')
      .find((name) => name !== ALERT_WORKFLOW && isReservedName(name));
    if (reserved)
      throw new Error(
        `${file} defines ${reserved}, but names that begin "${RESERVED_NAME_PREFIX}" are reserved.`,
      );
    for (const workflow of found) workflows.add(workflow);
  }
  return [...workflows];
}

async function load(jiti: Jiti, file: string): Promise<unknown> {
  if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile())
    throw new Error(`There is no workflow file ${path.resolve(file)}.`);
  const filename = fs.realpathSync(file);
  try {
    // An earlier file may have imported this one. Otherwise it is always transpiled: Node would not know "perdure".
    const cached: unknown = jiti.cache[filename]?.exports;
    return (
      cached ??
      (await jiti.evalModule(fs.readFileSync(filename, 'utf8'), {
        filename,
        async: true,
        forceTranspile: true,
      }))
    );
  } catch (error) {
    throw new Error(`${file} could not be loaded: ${messageOf(error)}`, { cause: error });
  }
}

function workflowsIn(exported: unknown): object[] {
  const { default: byDefault } = Object(exported) as { default?: unknown };
  const candidates = [exported, byDefault].flatMap((value): unknown[] => [
    value,
    ...(Object.values(Object(value) as object) as unknown[]),
  ]);
  return candidates.filter(
    (candidate): candidate is object =>
      (definitionOf(candidate) ?? entityDefinitionOf(candidate)) !== undefined,
  );
}
