import type { Failure } from '../failure';
import type { RemoteOpening, Tags } from '../instance/remote/events';
import type { Json } from '../json';
import type { Instant } from '../time';
import type { Trace } from '../trace';

/** The kinds of stream that exchange messages, by category. */
type Category = 'instance' | 'entity' | 'semaphore';

export interface Address {
  readonly category: Category;
  readonly id: string;
}

/** One action of one run, to which an answer can be sent. */
export interface ActionLink {
  instanceId: string;
  runId: string;
  sequence: number;
  /** Which rewind of the instance asked again. An answer to an earlier asking does not count. */
  rewind?: number;
  /** For a remote run's child: the rewind after which it was first asked for, since a number that was set aside is used again. */
  firstRewind?: number;
}

export type Answer = { output?: Json } | { error: Failure };

/** What is asked of a lock or a throttle. */
export interface SlotTerms {
  /** The slot is granted while fewer than this many are held. */
  limit: number;
  /** For a rate: the slot is never given back, but expires this long after its grant. */
  windowMs?: number;
  /** From 0 to 100, higher first. 50 if absent. */
  priority?: number;
  /** Refuse rather than wait. */
  isTry?: true;
}

/** Something one stream owes another. It stays in the sender's outbox until it is delivered. */
export type Message = { id: string; to: string } & (
  | {
      kind: 'startChild';
      parent: ActionLink;
      workflow: string;
      version: string;
      input?: Json;
      isDetached?: true;
      isOfFork?: true;
      /** From a remote parent. A child that no node has the code for is remote too. */
      remote?: RemoteOpening;
      tags?: Tags;
      trace?: Trace;
    }
  | { kind: 'startInstance'; workflow: string; version: string; input?: Json; at?: Instant; trace?: Trace }
  | { kind: 'stopChild'; parent: ActionLink; how: 'cancel' | 'terminate'; reason: string; output?: Json }
  | { kind: 'reportToParent'; parent: ActionLink; outcome: Answer }
  | { kind: 'startFollowUp'; workflow: string; input: Json }
  | { kind: 'nudge'; name: string }
  | { kind: 'raise'; name: string; payload?: Json }
  | { kind: 'terminate'; output?: Json; isRecursive?: true }
  | { kind: 'requestSlot'; holder: ActionLink; terms: SlotTerms }
  | { kind: 'releaseSlot'; holder: ActionLink }
  | { kind: 'answerSlot'; holder: ActionLink; isGranted: boolean }
  | { kind: 'callEntity'; operation: string; input?: Json; caller?: ActionLink; at?: Instant }
  | { kind: 'lockEntity'; holder: ActionLink }
  | { kind: 'unlockEntity'; holder: ActionLink }
  | { kind: 'answerLock'; holder: ActionLink }
  | { kind: 'answerCall'; caller: ActionLink; operation: string; outcome: Answer }
  | { kind: 'eraseHistory'; beforeRevision: number }
);

export type MessageOfKind<Kind extends Message['kind']> = Extract<Message, { kind: Kind }>;

export function linkKey({ runId, sequence, rewind }: ActionLink): string {
  return rewind === undefined ? `${runId}:${sequence}` : `${runId}:${sequence}.${rewind}`;
}

export function messageId(link: ActionLink, purpose: string): string {
  return `${linkKey(link)}:${purpose}`;
}

/** A message from a stream to itself. */
export function eraseHistory(id: string, beforeRevision: number): Message {
  return { id: `erase:${beforeRevision}`, to: id, kind: 'eraseHistory', beforeRevision };
}

/** Absent for the system's own streams. */
export function addressOf(stream: string): Address | undefined {
  const separator = stream.indexOf('-');
  const category = stream.slice(0, separator);
  const isKnown = category === 'instance' || category === 'entity' || category === 'semaphore';
  return isKnown ? { category, id: stream.slice(separator + 1) } : undefined;
}
