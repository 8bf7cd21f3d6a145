import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { Neighbourhood } from './neighbourhood';

export const NODE_SIZE_PX = { width: 156, height: 52 };

interface Drawing {
  readonly widthPx: number;
  readonly heightPx: number;
  readonly nodes: readonly (Point & { readonly stepNumber: number })[];
  readonly edges: readonly { readonly parent: number; readonly child: number; readonly path: string }[];
}

/** A fan wider than this reads better as a column, so its graph runs from left to right. */
const ROW_CHILDREN_MAX = 6;

export function layOut({ stepNumbers, edges }: Neighbourhood): Drawing {
  const isSideways = stepNumbers.some(
    (stepNumber) => edges.filter(([parent]) => parent === stepNumber).length > ROW_CHILDREN_MAX,
  );
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>();
  const spacing = isSideways
    ? ({ rankdir: 'LR', nodesep: 10, ranksep: 120 } as const)
    : { nodesep: 22, ranksep: 34 };
  graph.setGraph({ ...spacing, marginx: 24, marginy: 24 });
  for (const stepNumber of stepNumbers) graph.setNode(String(stepNumber), { ...NODE_SIZE_PX });
  // Dagre puts the last of equal children first.
  for (const [parent, child] of edges.toReversed()) graph.setEdge(String(parent), String(child), {});
  layout(graph);
  /** `side` is -1 where edges enter the node, 0 at its centre, and 1 where they leave. */
  const pointOf = (stepNumber: number, side: -1 | 0 | 1): Point => {
    const { x = 0, y = 0, width, height } = graph.node(String(stepNumber));
    return isSideways ? { x: x + (side * width) / 2, y } : { x, y: y + (side * height) / 2 };
  };
  const pathOf = (parent: number, child: number): string => {
    // A long edge has a bend at each rank that it passes, and these keep it clear of the nodes there.
    const bends = (graph.edge(String(parent), String(child)).points ?? []).slice(1, -1);
    return curveThrough(
      [pointOf(parent, 1), ...(bends.length > 1 ? bends : []), pointOf(child, -1)],
      isSideways,
    );
  };
  const { width = 0, height = 0 } = graph.graph();
  return {
    widthPx: width,
    heightPx: height,
    nodes: stepNumbers.map((stepNumber) => ({ stepNumber, ...pointOf(stepNumber, 0) })),
    edges: edges.map(([parent, child]) => ({ parent, child, path: pathOf(parent, child) })),
  };
}

function curveThrough(points: readonly Point[], isSideways: boolean): string {
  return points
    .map(({ x, y }, index) => {
      const from = points[index - 1];
      if (!from) return `M${x} ${y}`;
      const [middleX, middleY] = [(from.x + x) / 2, (from.y + y) / 2];
      const handles = isSideways ? [middleX, from.y, middleX, y] : [from.x, middleY, x, middleY];
      return `C${handles.join(' ')} ${x} ${y}`;
    })
    .join('');
}
