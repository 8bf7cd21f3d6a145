// A built flow, and the routing that the in-memory and the durable runner share.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { quote } from '../../domain/refusal';
import { ServiceError } from '../errors';
import type { StepOptions } from '../step-policy';
import type { Exit } from './exit';
import type { Fields } from './field';
import type { Graph } from './graph';
import type { NodeFunction, Resumption } from './node';

export interface Leaf {
  readonly run: NodeFunction;
  readonly options?: StepOptions<unknown>;
}

export interface FlowPlan extends Graph {
  readonly name: string;
  readonly fields: Fields;
  readonly input?: StandardSchemaV1;
  readonly nodes: ReadonlyMap<string, Leaf | FlowPlan>;
}

/** A node, after the subflow nodes that lead to it. */
type Path = readonly string[];

/** Where a run stands between two visits. It is JSON, given a payload that is. */
export type Position = {
  /** The node to visit next, after the subflow nodes that lead to it. */
  readonly path: Path;
  /** While paused, the code of the exit that paused it. */
  readonly pausedOn?: string;
  readonly resumed?: Resumption;
};

export function isSubflow(node: Leaf | FlowPlan | undefined): node is FlowPlan {
  return node !== undefined && 'nodes' in node;
}

export function labelOf(path: Path): string {
  return path.join(' / ');
}

export function startOf(plan: FlowPlan): Position {
  return { path: enter(plan, plan.initial) };
}

export function leafAt(plan: FlowPlan, path: Path): Leaf {
  let node: Leaf | FlowPlan | undefined = plan;
  for (const name of path) node = isSubflow(node) ? node.nodes.get(name) : undefined;
  if (node && !isSubflow(node)) return node;
  const message = `The flow ${quote(plan.name)} has no node ${quote(labelOf(path))} to go on from.`;
  throw new ServiceError('Conflict', message, { code: 'NODE_NOT_FOUND' });
}

/** Undefined when the flow ends. A pause with no link comes back to the same node. */
export function positionAfter(plan: FlowPlan, path: Path, { state, code }: Exit): Position | undefined {
  const next = follow(plan, path, code);
  if (state === 'Paused') return { path: next ?? path, pausedOn: code };
  return next && { path: next };
}

/** An exit that ends a subflow is the exit of the node that holds it. */
function follow(plan: FlowPlan, [name = '', ...rest]: Path, code: string): Path | undefined {
  const node = plan.nodes.get(name);
  const within = isSubflow(node) ? follow(node, rest, code) : undefined;
  if (within) return [name, ...within];
  const target = plan.links.get(name)?.get(code);
  return target === undefined ? undefined : enter(plan, target);
}

function enter(plan: FlowPlan, name: string): Path {
  const node = plan.nodes.get(name);
  return isSubflow(node) ? [name, ...enter(node, node.initial)] : [name];
}
