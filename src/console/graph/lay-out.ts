import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { Neighbourhood } from './neighbourhood';

export const NODE_SIZE_PX = { width: 156, height: 52 };

export interface Drawing {
  readonly widthPx: number;
  readonly heightPx: number;
  readonly nodes: readonly (Point & { readonly stepNumber: number })[];
  readonly edges: readonly { readonly parent: number; readonly child: number; readonly path: string }[];
}

export function layOut({ stepNumbers, edges }: Neighbourhood): Drawing {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>();
  graph.setGraph({ rankdir: 'TB', nodesep: 22, ranksep: 34, marginx: 24, marginy: 24 });
  for (const stepNumber of stepNumbers) graph.setNode(String(stepNumber), { ...NODE_SIZE_PX });
  // Dagre puts the last of equal children on the left.
  for (const [parent, child] of edges.toReversed()) graph.setEdge(String(parent), String(child), {});
  layout(graph);
  const centreOf = (stepNumber: number): Point => {
    const { x = 0, y = 0 } = graph.node(String(stepNumber));
    return { x, y };
  };
  const pathOf = (parent: number, child: number): string => {
    const [from, to] = [centreOf(parent), centreOf(child)];
    // A long edge has a bend at each rank that it passes, and these keep it clear of the nodes there.
    const bends = (graph.edge(String(parent), String(child)).points ?? []).slice(1, -1);
    const halfPx = NODE_SIZE_PX.height / 2;
    return curveThrough([
      { x: from.x, y: from.y + halfPx },
      ...(bends.length > 1 ? bends : []),
      { x: to.x, y: to.y - halfPx },
    ]);
  };
  const { width = 0, height = 0 } = graph.graph();
  return {
    widthPx: width,
    heightPx: height,
    nodes: stepNumbers.map((stepNumber) => ({ stepNumber, ...centreOf(stepNumber) })),
    edges: edges.map(([parent, child]) => ({ parent, child, path: pathOf(parent, child) })),
  };
}

function curveThrough(points: readonly Point[]): string {
  return points
    .map(({ x, y }, index) => {
      const previous = points[index - 1];
      if (!previous) return `M${x} ${y}`;
      const middleY = (previous.y + y) / 2;
      return `C${previous.x} ${middleY} ${x} ${middleY} ${x} ${y}`;
    })
    .join('');
}
