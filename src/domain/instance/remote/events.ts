// What only an instance with a remote worker records. All else it shares with those that run in the process.
import type { Json } from '../../json';
import type { Instant } from '../../time';
import type { Trace } from '../../trace';

export type Tags = Record<string, string>;

/** Marks a run as remote. */
export interface RemoteOpening {
  /** Of its parent. */
  parentWorkflow?: { name: string; version: string; executionId: string };
}

/** What a worker adds to a step or a child that it asks for. */
export interface RemoteCall {
  tags?: Tags;
  trace?: Trace;
}

export interface RemoteEventData {
  /** A worker has answered the `eventCount` oldest events that none had seen, at the time `startedAt`. Its actions follow. */
  TurnTaken: { startedAt: Instant; eventCount: number; span?: { id: string; startedAt?: Instant } };
  /** The code raised the event `name` on another instance. */
  EventSent: { sequence: number; name: string; instanceId: string; payload?: Json };
  /** The code had another instance terminated. */
  TerminationSent: { sequence: number; instanceId: string; output?: Json; isRecursive?: true };
  /** The code began the critical section `name`. Its entities are locked one after another. */
  EntityLocksRequested: { sequence: number; name: string; entityIds: string[] };
  /** One of those is locked. After the last, the code goes on. */
  EntityLockGranted: { sequence: number; name: string; entityId: string; isLast?: true };
  /** The code let go of one entity of the critical section `name`. */
  EntityLockReleased: { sequence: number; name: string; entityId: string };
}
