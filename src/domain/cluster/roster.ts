// Who is running on a shared store. A lease is counted in heartbeats and not in time, so the nodes' clocks need not
// agree, and an outage of the store, in which nobody beats, costs nobody their place.
import { streamName, type Decider, type FactOf, type Stamped } from '../decider';

export const HEARTBEAT_INTERVAL_MS = 2000;
/** A node is expelled by one that has beaten this often since its last heartbeat. */
export const BEATS_TO_EXPEL = 5;
/** Bounds what a load of the roster reads. */
const RESTATE_AFTER_EVENTS = 30;

export interface ServedWorkflow {
  name: string;
  version: string;
  isEntity?: true;
}

export interface Applicant {
  /** Names a node's local files. Whoever held them before is gone, and is replaced at once. */
  seat: string;
  pid: number;
  /** A digest of each setting on which all nodes must agree, by its flag. */
  settings: Record<string, string>;
  workflows: ServedWorkflow[];
  /** Whether remote workers can connect to it. */
  takesWorkers?: true;
}

export interface Member extends Applicant {
  /** The revision at which it joined, so never reused. */
  node: number;
  isDraining: boolean;
  /** The revisions of its latest heartbeats, oldest first. */
  beats: number[];
}

export interface RosterEventData {
  /** A node starts, or returns after being expelled. Its number is this event's revision. */
  NodeJoined: Applicant;
  /** A node renews its lease. */
  NodeHeartbeat: { node: number };
  /** A node is stopping. It finishes its running steps, and is given nothing new. */
  NodeDraining: { node: number };
  /** A node's claims are void from here on. */
  NodeLeft: { node: number; reason: 'stopped' | 'expired' | 'replaced' };
  /** The whole roster, so that the events before it can be erased. */
  RosterRestated: { members: Member[] };
}

export type RosterEvent = FactOf<RosterEventData>;

export type RosterCommand =
  | { type: 'join'; applicant: Applicant }
  | { type: 'beat'; node: number; sparesOthers: boolean }
  | { type: 'drain'; node: number }
  | { type: 'leave'; node: number };

export interface Roster {
  revision: number;
  restatedRevision: number;
  members: Member[];
}

export const ROSTER_ID = 'cluster';

export const rosterDecider: Decider<Roster, RosterCommand, RosterEvent> = {
  category: 'system',
  initial: () => ({ revision: 0, restatedRevision: 0, members: [] }),
  decide,
  evolve,
  opensGeneration: (type) => type === 'RosterRestated',
};

export const ROSTER_STREAM = streamName(rosterDecider, ROSTER_ID);

/** How often `observer` has beaten since `member` last did. */
export function beatsMissed(member: Member, observer: Member): number {
  return observer.beats.filter((revision) => revision > (member.beats.at(-1) ?? 0)).length;
}

function decide({ members, revision, restatedRevision }: Roster, command: RosterCommand): RosterEvent[] {
  if (command.type === 'join') {
    const replaced = members.filter(({ seat }) => seat === command.applicant.seat);
    return [
      ...replaced.map((member) => left(member, 'replaced')),
      { type: 'NodeJoined', data: command.applicant },
    ];
  }
  const self = members.find(({ node }) => node === command.node);
  if (!self) return [];
  const data = { node: self.node };
  if (command.type === 'leave') return [left(self, 'stopped')];
  if (command.type === 'drain') return [{ type: 'NodeDraining', data }];

  const expired = command.sparesOthers
    ? []
    : members.filter((member) => beatsMissed(member, self) + 1 >= BEATS_TO_EXPEL);
  const events: RosterEvent[] = [
    { type: 'NodeHeartbeat', data },
    ...expired.map((member) => left(member, 'expired')),
  ];
  if (revision - restatedRevision < RESTATE_AFTER_EVENTS) return events;
  return [{ type: 'RosterRestated', data: { members: structuredClone(members) } }, ...events];
}

function left({ node }: Member, reason: RosterEventData['NodeLeft']['reason']): RosterEvent {
  return { type: 'NodeLeft', data: { node, reason } };
}

function evolve(roster: Roster, event: Stamped<RosterEvent>): void {
  const { revision } = event;
  roster.revision = revision;
  if (event.type === 'RosterRestated') {
    roster.restatedRevision = revision;
    roster.members = structuredClone(event.data.members);
  } else if (event.type === 'NodeJoined') {
    roster.members.push({ ...event.data, node: revision, isDraining: false, beats: [revision] });
  } else {
    const member = roster.members.find(({ node }) => node === event.data.node);
    if (!member) return;
    if (event.type === 'NodeHeartbeat') member.beats = [...member.beats, revision].slice(-BEATS_TO_EXPEL);
    else if (event.type === 'NodeDraining') member.isDraining = true;
    else roster.members = roster.members.filter((other) => other !== member);
  }
}
