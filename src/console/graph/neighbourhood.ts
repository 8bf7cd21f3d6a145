import type { GraphStep } from '../api/shapes';

/** Beyond these a layout takes seconds, and nobody could read the drawing. */
const DRAWN_STEPS_MAX = 80;
const DRAWN_EDGES_MAX = 240;

export interface Neighbourhood {
  readonly stepNumbers: readonly number[];
  readonly edges: readonly (readonly [parent: number, child: number])[];
  readonly omittedEdgeCount: number;
}

/** What to draw: the whole of a small graph, and of a large one the steps nearest to `centre`. */
export function neighbourhoodOf(steps: readonly GraphStep[], centre: number): Neighbourhood {
  const chosen =
    steps.length > DRAWN_STEPS_MAX
      ? nearest(steps, centre)
      : new Set(steps.map(({ stepNumber }) => stepNumber));
  const drawn = steps.filter(({ stepNumber }) => chosen.has(stepNumber));
  const edges = drawn.flatMap(({ stepNumber, subSteps }) =>
    subSteps.filter((child) => chosen.has(child)).map((child) => [stepNumber, child] as const),
  );
  return {
    stepNumbers: drawn.map(({ stepNumber }) => stepNumber),
    edges: edges.slice(0, DRAWN_EDGES_MAX),
    omittedEdgeCount: Math.max(edges.length - DRAWN_EDGES_MAX, 0),
  };
}

function nearest(steps: readonly GraphStep[], centre: number): Set<number> {
  const neighbours = new Map(steps.map(({ stepNumber }) => [stepNumber, [] as number[]]));
  for (const { stepNumber, subSteps } of steps) {
    for (const child of subSteps) {
      neighbours.get(stepNumber)?.push(child);
      neighbours.get(child)?.push(stepNumber);
    }
  }
  // A set's iteration takes in what is added meanwhile, which makes this a breadth-first search.
  const found = new Set([centre]);
  for (const stepNumber of found) {
    for (const neighbour of neighbours.get(stepNumber) ?? []) {
      if (found.size === DRAWN_STEPS_MAX) return found;
      found.add(neighbour);
    }
  }
  return found;
}
