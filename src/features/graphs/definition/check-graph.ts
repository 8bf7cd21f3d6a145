// What is wrong with steps as a whole. Each fault's path names its step.
import type { Fault } from '../../../domain/refusal';
import { quote } from '../../../domain/refusal';
import { parentCountsOf, type Step } from './model';

const CYCLE_STEPS_SHOWN_MAX = 20;

export function* graphFaults(steps: readonly Step[]): Generator<Fault> {
  const byNumber = new Map<number, Step>();
  for (const step of steps) {
    if (byNumber.has(step.StepNumber))
      yield {
        path: `step ${step.StepNumber}`,
        message: `more than one step has this number${step.StepNumber === 0 ? ', which is that of a step that gives none' : ''}`,
      };
    byNumber.set(step.StepNumber, step);
  }
  for (const step of steps) {
    const missing = step.SubSteps.filter((child) => !byNumber.has(child));
    if (missing.length > 0) yield faultAt(step, 'SubSteps', `there is no ${listSteps(missing)}`);
    yield* branchFaults(step);
  }
  const cycle = cycleIn(byNumber);
  if (!cycle) return;
  const shown =
    cycle.length > CYCLE_STEPS_SHOWN_MAX ? [...cycle.slice(0, CYCLE_STEPS_SHOWN_MAX), '...'] : cycle;
  yield { path: 'Steps', message: `these form a cycle: step ${[...shown, cycle[0]].join(' -> ')}` };
}

export function faultAt({ StepNumber }: Pick<Step, 'StepNumber'>, field: string, message: string): Fault {
  return { path: `step ${StepNumber}.${field}`, message };
}

function* branchFaults(step: Step): Generator<Fault> {
  const children = new Set(step.SubSteps);
  const actions = new Set<string>();
  const branches: [field: string, listed: readonly number[] | null | undefined][] = [
    ['SubStepsToRunForCalloutFailure', step.SubStepsToRunForCalloutFailure],
    ['SubStepsToRunForWebhookTimeout', step.SubStepsToRunForWebhookTimeout],
  ];
  for (const [index, { WebhookAction, SubStepsToRunForAction }] of (
    step.WebhookSubStepsMapping ?? []
  ).entries()) {
    const field = `WebhookSubStepsMapping[${index}]`;
    const action = String(WebhookAction).toLowerCase();
    if (actions.has(action))
      yield faultAt(step, `${field}.WebhookAction`, `${quote(action)} is mapped twice`);
    actions.add(action);
    branches.push([`${field}.SubStepsToRunForAction`, SubStepsToRunForAction]);
  }
  for (const [field, listed] of branches) {
    const strangers = listed?.filter((child) => !children.has(child)) ?? [];
    if (strangers.length > 0) yield faultAt(step, field, `its SubSteps have no ${listSteps(strangers)}`);
  }
}

function listSteps(numbers: readonly number[]): string {
  return `step ${numbers.slice(0, CYCLE_STEPS_SHOWN_MAX).join(' or ')}`;
}

/** How many executions one loop comes to if every step signals all its children. */
export function executionsAtMost(steps: ReadonlyMap<number, Step>): number {
  const parentCounts = parentCountsOf(Array.from(steps.values(), (step) => step.SubSteps));
  const signalCounts = new Map<number, number>();
  let total = 0;
  for (const { StepNumber, SubSteps, WaitForAllParents } of parentsFirst(steps)) {
    const signals = signalCounts.get(StepNumber) ?? 1;
    const count = WaitForAllParents ? Math.floor(signals / (parentCounts.get(StepNumber) ?? 1)) : signals;
    for (const child of SubSteps) signalCounts.set(child, (signalCounts.get(child) ?? 0) + count);
    total += count;
  }
  return total;
}

/** Steps in or below a cycle never come. */
function* parentsFirst(steps: ReadonlyMap<number, Step>): Generator<Step> {
  const parentCounts = parentCountsOf(Array.from(steps.values(), (step) => step.SubSteps));
  const freed = [...steps.values()].filter(({ StepNumber }) => !parentCounts.has(StepNumber));
  for (const step of freed) {
    yield step;
    for (const child of step.SubSteps) {
      parentCounts.set(child, (parentCounts.get(child) ?? 0) - 1);
      if (parentCounts.get(child) === 0 && steps.has(child)) freed.push(steps.get(child) as Step);
    }
  }
}

/** Any step that cannot be put after its parents has such a parent too, which leads back to a cycle. */
function cycleIn(steps: ReadonlyMap<number, Step>): number[] | undefined {
  const remaining = new Map(steps);
  for (const { StepNumber } of parentsFirst(steps)) remaining.delete(StepNumber);
  const parents = new Map<number, number>();
  for (const { StepNumber, SubSteps } of remaining.values())
    for (const child of SubSteps) parents.set(child, StepNumber);
  const visited = new Set<number>();
  let [at] = remaining.keys();
  for (; at !== undefined && !visited.has(at); at = parents.get(at)) visited.add(at);
  if (at === undefined) return undefined;
  const backwards = [...visited];
  return [at, ...backwards.slice(backwards.indexOf(at) + 1).reverse()];
}
