import { parseEntityId } from '../entity/entity-id';
import type { Message } from '../messages/message';
import { majorOf } from '../version';
import { beatsMissed, type Roster, type ServedWorkflow } from './roster';

/** A node this quiet is given nothing new, though it keeps its claims until it is expelled. */
const BEATS_TO_SUSPECT = 3;

/** What decides which node looks after an instance. */
export interface Job {
  readonly id: string;
  /** By `workflowKey`. Null when any node will do. */
  readonly workflow: string | null;
  /** The node that claimed the steps now under way, if there are any. */
  readonly owner: number | null;
}

export function workflowKey({ name, version, isEntity }: ServedWorkflow): string {
  return isEntity ? entityKey(name) : `${name.toLowerCase()}@${majorOf(version)}`;
}

function entityKey(name: string): string {
  return `entity ${name.toLowerCase()}`;
}

export function entityNameIn(key: string): string | undefined {
  return /^entity ([^@]*)$/.exec(key)?.[1];
}

export function entityJob(id: string): Job {
  return { id, workflow: entityKey(parseEntityId(id).name), owner: null };
}

export function semaphoreJob(id: string): Job {
  return { id, workflow: null, owner: null };
}

/**
 * A message to an entity or a semaphore is delivered by the receiver's node, and any other by the sender's. Those
 * streams have many senders, and several nodes that wrote to one would conflict at every append.
 */
export function courierOf({ kind, to }: Message): Job | undefined {
  if (kind === 'callEntity' || kind === 'lockEntity' || kind === 'unlockEntity') return entityJob(to);
  return kind === 'requestSlot' || kind === 'releaseSlot' ? semaphoreJob(to) : undefined;
}

interface Candidate {
  readonly node: number;
  readonly seed: number;
  readonly workflows: ReadonlySet<string>;
}

/**
 * Shares out instances by rendezvous hashing, so that nodes agree without talking, and a change of the roster moves
 * only its share. Two may disagree for a moment; the claim in the instance's stream settles that.
 */
export class Assignment {
  /** Differs between two assignments only if they can answer differently. */
  readonly signature: string;
  private readonly revision: number;
  private readonly nodes: ReadonlySet<number>;
  private readonly candidates: readonly Candidate[];

  constructor({ revision, members }: Roster) {
    this.revision = revision;
    this.nodes = new Set(members.map(({ node }) => node));
    this.candidates = members
      .filter(
        (member) =>
          !member.isDraining && members.every((other) => beatsMissed(member, other) < BEATS_TO_SUSPECT),
      )
      .map(({ node, seat, workflows }) => ({
        node,
        seed: hashText(seat),
        workflows: new Set(workflows.map(workflowKey)),
      }));
    this.signature = JSON.stringify([[...this.nodes], this.candidates.map(({ node }) => node)]);
  }

  /** If no node has the code, another still fires the instance's timers and delivers its messages. */
  nodeFor({ id, workflow, owner }: Job): number | undefined {
    // An owner newer than this roster has joined and cannot have left.
    if (owner !== null && (owner > this.revision || this.nodes.has(owner))) return owner;
    const idHash = hashText(id);
    let best: { node: number; score: number } | undefined;
    for (const { node, seed, workflows } of this.candidates) {
      const score = mix(idHash ^ seed) + (workflow !== null && workflows.has(workflow) ? 2 ** 32 : 0);
      if (!best || score > best.score) best = { node, score };
    }
    return best?.node;
  }
}

/** FNV-1a. Every release must hash alike, or nodes would disagree throughout an upgrade. */
function hashText(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash;
}

/** The finaliser of MurmurHash3. */
function mix(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}
