// One entity for each key holds its definition, so edits are serial and each is in its history.
import { quote, Refusal } from '../../../domain/refusal';
import { entity, type EntityContext } from '../../../sdk/entity';
import { GRAPH_ENTITY } from '../names';
import { assertStillAGraph, editStep, type StepEdit } from './edit-step';
import { graphOf, isOld, type Definition, type Step } from './model';

const RETIRED_CHARACTERS_MAX = 1024 * 1024;

export interface StoredGraph {
  readonly definition: Definition;
  /** Steps that upserts have removed, the latest first. A run that began before still has their edges. */
  readonly retired: Step[];
}

export interface GraphSummary {
  readonly key: string;
  readonly dialect: 'current' | 'old';
  readonly stepCount: number;
}

type Self = EntityContext<StoredGraph | null>;

const options = {
  name: GRAPH_ENTITY,
  holdsDefinition: true,
  initial: (): StoredGraph | null => null,
  operations: {
    upsert(self: Self, definition: Definition): void {
      self.state = { definition, retired: self.state ? retiredBy(definition, self.state) : [] };
    },
    editStep(self: Self, edit: StepEdit): void {
      const stored = storedIn(self);
      const definition = editStep(stored.definition, edit);
      assertStillAGraph(definition);
      self.state = {
        definition,
        retired: stored.retired.filter(({ StepNumber }) => StepNumber !== edit.stepNumber),
      };
    },
    describe: (self: Self): GraphSummary => summaryOf(storedIn(self).definition),
  },
};

export const graphEntity = entity(options);

export function summaryOf(definition: Definition): GraphSummary {
  const { key, steps } = graphOf(definition);
  return { key, dialect: isOld(definition) ? 'old' : 'current', stepCount: steps.size };
}

export function graphNotFound(key: string, keysOfName: readonly string[] = []): Refusal {
  const advice =
    keysOfName.length > 0
      ? `Stored under that name: ${keysOfName.map(quote).join(', ')}.`
      : 'A key is name@version, or the name of a workflow without a version, in its exact letter case.';
  return new Refusal('UNKNOWN_WORKFLOW', `No workflow has the key ${quote(key)}. ${advice}`);
}

function storedIn({ state, key }: Self): StoredGraph {
  if (!state) throw graphNotFound(key);
  return state;
}

function retiredBy(next: Definition, { definition, retired }: StoredGraph): Step[] {
  const { steps } = graphOf(next);
  let characters = 0;
  return [...graphOf(definition).steps.values(), ...retired].filter(
    (step) =>
      !steps.has(step.StepNumber) && (characters += JSON.stringify(step).length) <= RETIRED_CHARACTERS_MAX,
  );
}
