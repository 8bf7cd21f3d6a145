// Ids are generated and names appear only as escaped labels, so no name can become syntax or markup.
import { isSubflow, type FlowPlan } from './flow-plan';
import type { Graph } from './graph';

export function stateDiagram({ initial, links }: Graph): string {
  const idOf = idsFor(links, 's');
  const lines = [...links.keys()].map((state) => `state "${escapeLabel(state)}" as ${idOf(state)}`);
  lines.push(`[*] --> ${idOf(initial)}`);
  for (const [source, targets] of links) {
    for (const [action, target] of targets)
      lines.push(`${idOf(source)} --> ${idOf(target)}: ${escapeLabel(action)}`);
    if (targets.size === 0) lines.push(`${idOf(source)} --> [*]`);
  }
  return ['stateDiagram-v2', ...indent(lines), ''].join('\n');
}

export function flowchart(plan: FlowPlan): string {
  return ['flowchart TD', ...indent(flowLines(plan, 'n')), ''].join('\n');
}

function flowLines({ nodes, links, initial }: FlowPlan, prefix: string): string[] {
  const idOf = idsFor(links, prefix);
  const declarations = [...nodes].flatMap(([name, node]) => {
    const declaration = `${idOf(name)}["${escapeLabel(name)}"]`;
    if (!isSubflow(node)) return [declaration];
    return [`subgraph ${declaration}`, ...indent(flowLines(node, `${idOf(name)}_`)), 'end'];
  });
  const arrows = [...links].flatMap(([source, targets]) =>
    [...targets].map(([code, target]) => `${idOf(source)} -->|"${escapeLabel(code)}"| ${idOf(target)}`),
  );
  return [...declarations, `${prefix}start((" ")) --> ${idOf(initial)}`, ...arrows];
}

function idsFor(links: Graph['links'], prefix: string): (name: string) => string {
  const indexes = new Map([...links.keys()].map((name, index) => [name, index]));
  return (name) => `${prefix}${indexes.get(name)}`;
}

/** Mermaid takes "direction LR" for a statement even inside quotes. */
export function escapeLabel(text: string): string {
  return text.replace(
    /[^\p{L}\p{N} ]|(?<=^| |direction) /giu,
    (character) => `#${character.codePointAt(0)};`,
  );
}

function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
