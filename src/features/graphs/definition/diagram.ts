import { escapeLabel } from '../../../sdk/automation/mermaid';
import { parentCountsIn, type Graph, type Step } from './model';

const CONDITIONS_MAX = 4;

/** A Mermaid flowchart. A step that waits to be called back is a hexagon, and a link that it does not wait for is dotted. */
export function diagramOf(graph: Graph): string {
  const parentCounts = parentCountsIn(graph);
  const idOf = (stepNumber: number): string => `s${stepNumber}`.replace('-', '_');
  const steps = [...graph.steps.values()];
  const boxes = steps.map(({ StepNumber, StepId, EnableWebhook }) => {
    const label = `"${escapeLabel(StepId ? `${StepNumber} ${StepId}` : String(StepNumber))}"`;
    return idOf(StepNumber) + (EnableWebhook ? `{{${label}}}` : `[${label}]`);
  });
  const arrows = steps.flatMap((step) => {
    const conditions = conditionsOf(step);
    return step.SubSteps.map((child) => {
      const isOneOfMany = (parentCounts.get(child) ?? 0) > 1 && !graph.steps.get(child)?.WaitForAllParents;
      const label = conditions.get(child)?.map(escapeLabel).join(', ');
      return `${idOf(step.StepNumber)} ${isOneOfMany ? '-.->' : '-->'}${label ? `|"${label}"|` : ''} ${idOf(child)}`;
    });
  });
  return ['flowchart TD', ...[...boxes, ...arrows].map((line) => `  ${line}`), ''].join('\n');
}

function conditionsOf(step: Step): Map<number, string[]> {
  const conditions = new Map<number, string[]>();
  const add = (condition: string, children: readonly number[] | null | undefined): void => {
    for (const child of children ?? []) {
      const known = conditions.get(child) ?? [];
      if (known.length <= CONDITIONS_MAX)
        conditions.set(child, [...known, known.length < CONDITIONS_MAX ? condition : '…']);
    }
  };
  if (step.EnableWebhook) {
    const mapping = step.WebhookSubStepsMapping ?? [];
    const forAll = mapping.filter(({ SubStepsToRunForAction: listed }) => !listed?.length);
    for (const { WebhookAction, SubStepsToRunForAction } of mapping)
      add(WebhookAction, SubStepsToRunForAction);
    for (const { WebhookAction } of forAll.slice(0, CONDITIONS_MAX + 1)) add(WebhookAction, step.SubSteps);
    if (!step.StopOnWebhookTimeout) add('also on timeout', step.SubStepsToRunForWebhookTimeout);
  }
  if (!step.StopOnCalloutFailure) add('also on failure', step.SubStepsToRunForCalloutFailure);
  return conditions;
}
