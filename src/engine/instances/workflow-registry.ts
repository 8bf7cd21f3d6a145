import type { ServedWorkflow } from '../../domain/cluster/roster';
import { quote } from '../../domain/refusal';
import { majorOf } from '../../domain/version';
import { definitionOf, type WorkflowDefinition } from '../../sdk/workflow';
import type { Logger } from '../logger';

const WARNINGS_MAX = 1000;

/** The workflows that this node serves, by name in any letter case and by major version. */
export class WorkflowRegistry {
  private readonly byName = new Map<string, Map<number, WorkflowDefinition>>();
  private readonly warnings = new Set<string>();

  constructor(workflows: readonly object[]) {
    for (const workflow of workflows) {
      const definition = definitionOf(workflow);
      if (!definition) throw new TypeError('Only what workflow() returns can be served.');
      this.add(definition);
    }
  }

  /** Only the major of `version` counts, since a minor replaces its predecessor. Without one, the highest. */
  find(name: string, version?: string): WorkflowDefinition | undefined {
    const majors = this.byName.get(name.toLowerCase());
    return majors?.get(version === undefined ? Math.max(...majors.keys()) : majorOf(version));
  }

  served(): ServedWorkflow[] {
    return [...this.byName.values()].flatMap((majors) =>
      Array.from(majors.values(), ({ name, version }) => ({ name, version })),
    );
  }

  describeMissing(name: string, version?: string): string {
    const majors = this.byName.get(name.toLowerCase());
    if (majors) {
      const versions = Array.from(majors.values(), (definition) => definition.version).join(', ');
      return `Version ${quote(version ?? '')} of workflow ${quote(name)} is not registered; this node has ${versions}.`;
    }
    const names = Array.from(this.byName.keys(), (key) => this.find(key)?.name).join(', ');
    return `The workflow ${quote(name)} is not registered; this node has ${names}. Export it from a --workflows module.`;
  }

  /** A slip in a workflow's code would otherwise be logged on every run and every replay. */
  warnOnce({ name }: WorkflowDefinition, warning: string, logger: Logger): void {
    const key = `${name} ${warning}`;
    if (this.warnings.has(key) || this.warnings.size >= WARNINGS_MAX) return;
    this.warnings.add(key);
    logger.warn({ workflow: name, warning }, 'An option is ignored');
  }

  private add(definition: WorkflowDefinition): void {
    const key = definition.name.toLowerCase();
    const majors = this.byName.get(key) ?? new Map<number, WorkflowDefinition>();
    const major = majorOf(definition.version);
    if ((majors.get(major) ?? definition) !== definition) {
      throw new Error(
        `Two workflows are named ${quote(definition.name)} with major version ${major}. Names ignore letter case.`,
      );
    }
    this.byName.set(key, majors.set(major, definition));
  }
}
