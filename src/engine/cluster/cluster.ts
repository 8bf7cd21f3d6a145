import { createHmac } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { CancelTimer } from '../../domain/clock';
import { Assignment, workflowKey, type Job } from '../../domain/cluster/assignment';
import {
  BEATS_TO_EXPEL,
  HEARTBEAT_INTERVAL_MS,
  ROSTER_ID,
  ROSTER_STREAM,
  rosterDecider,
  type Applicant,
  type Member,
  type Roster,
  type RosterCommand,
  type RosterEvent,
  type ServedWorkflow,
} from '../../domain/cluster/roster';
import { messageOf } from '../../domain/failure';
import { isReservedName } from '../../domain/instance/instance-id';
import { Projections } from '../../projections/projections';
import type { StoredEvent } from '../../store/event-store';
import { decodeEvent } from '../../store/read-stream';
import { Environment } from '../environment';
import { WorkflowRegistry } from '../instances/workflow-registry';
import { Effects } from '../runtime/effects';
import { ChangeRosterCommand } from './change-roster.handler';
import { logMembershipChanges } from './membership-log';

/** Nobody can expel a node sooner than this after it began a heartbeat. */
const LEASE_MS = (BEATS_TO_EXPEL - 1) * HEARTBEAT_INTERVAL_MS;
/** After an outage, the others may take a few timeouts longer to find the store again. */
const GRACE_BEATS = 10;
const LOGGED_STREAMS_MAX = 20;

/**
 * This node's place among those on its store, and so which instances are its to look after.
 * On a store that is not shared, all are, and it writes nothing.
 */
@Injectable()
export class Cluster {
  /** Absent on a store that is not shared. It changes if the node is expelled and joins again. */
  node?: number;
  /** Called when other instances may have become this node's. */
  onReassigned?: () => void;
  private roster = rosterDecider.initial(ROSTER_ID);
  private assignment = new Assignment(this.roster);
  private leaseEndMs = -Infinity;
  private phase: 'serving' | 'draining' | 'left' = 'serving';
  private isBeating = false;
  private graceBeatsLeft = 0;
  private cancelBeat?: CancelTimer;

  constructor(
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly projections: Projections,
    private readonly effects: Effects,
    private readonly commandBus: CommandBus,
  ) {}

  get members(): readonly Member[] {
    return this.roster.members;
  }

  /** It fences nothing: claims do that. It only keeps a node that may have been expelled from starting work. */
  get hasLease(): boolean {
    return this.environment.clock.nowMs() < this.leaseEndMs;
  }

  /** The flags that are not the same on every node. */
  get disagreements(): string[] {
    const flags = Object.keys(this.members[0]?.settings ?? {});
    return flags.filter((flag) => new Set(this.members.map(({ settings }) => settings[flag])).size > 1);
  }

  /** Whether any member does. A node that is alone on its store is no member. */
  serves(wanted: ServedWorkflow): boolean {
    const key = workflowKey(wanted);
    return this.members.some(({ workflows }) => workflows.some((served) => workflowKey(served) === key));
  }

  /** Whether it is left to remote workers: some node takes those, and none has code of this name, in any version. */
  isRemote({ name, isEntity }: Omit<ServedWorkflow, 'version'>): boolean {
    if (!this.environment.workers && !this.members.some(({ takesWorkers }) => takesWorkers)) return false;
    if (isReservedName(name) || (isEntity ? this.registry.findEntity(name) : this.registry.find(name)))
      return false;
    const isSame = (served: ServedWorkflow): boolean =>
      served.isEntity === isEntity && served.name.toLowerCase() === name.toLowerCase();
    return !this.members.some(({ workflows }) => workflows.some(isSame));
  }

  /** One that is newer than this roster has joined, and cannot have left. */
  isOtherMember(node: number): boolean {
    if (this.node === undefined || node === this.node) return false;
    return node > this.roster.revision || this.members.some((member) => member.node === node);
  }

  isMine(job: Job): boolean {
    if (!this.environment.store.isShared) return true;
    return this.phase === 'serving' && this.hasLease && this.assignment.nodeFor(job) === this.node;
  }

  async join(): Promise<void> {
    if (!this.environment.store.isShared) return;
    this.projections.listen({
      onSystemEvent: (event) => event.stream === ROSTER_STREAM && this.follow(event),
    });
    await this.renewLease();
    this.isBeating = true;
    this.scheduleBeat();
  }

  /** The others take over all but the running steps at once. */
  async drain(): Promise<void> {
    this.phase = 'draining';
    await this.announce('drain');
  }

  async leave(): Promise<void> {
    this.phase = 'left';
    this.cancelBeat?.();
    await this.announce('leave');
  }

  private scheduleBeat(): void {
    if (this.phase === 'left') return;
    this.cancelBeat = this.environment.clock.setTimer(HEARTBEAT_INTERVAL_MS, () => void this.beat());
  }

  private async beat(): Promise<void> {
    const { logger } = this.environment;
    try {
      await this.renewLease();
      if (!this.isBeating) logger.info({ node: this.node }, 'Heartbeats work again');
      this.isBeating = true;
      this.graceBeatsLeft -= 1;
    } catch (error) {
      if (this.isBeating)
        logger.error({ node: this.node, error: messageOf(error) }, 'Heartbeats are failing');
      this.isBeating = false;
      this.graceBeatsLeft = GRACE_BEATS;
    }
    this.scheduleBeat();
  }

  private async renewLease(): Promise<void> {
    const { clock } = this.environment;
    const beganMs = clock.nowMs();
    // A node that cannot follow the log hears of no work, so it must give up its share.
    if (this.projections.ownFailure) throw this.projections.ownFailure.error;
    if (this.node !== undefined)
      await this.change({ type: 'beat', node: this.node, sparesOthers: this.graceBeatsLeft > 0 });
    if (!this.isMember()) {
      if (this.phase !== 'serving') return;
      this.node = (await this.change({ type: 'join', applicant: this.applicant() })).revision;
    }
    const hadLease = this.hasLease;
    this.leaseEndMs = beganMs + LEASE_MS;
    if (!hadLease) this.onReassigned?.();
  }

  /** If this fails, the others find out from the missing heartbeats. */
  private async announce(type: 'drain' | 'leave'): Promise<void> {
    if (this.node === undefined) return;
    await this.change({ type, node: this.node }).catch((error: unknown) => {
      this.environment.logger.warn(
        { error: messageOf(error) },
        'The other nodes could not be told of the stop',
      );
    });
  }

  private async change(command: RosterCommand): Promise<Roster> {
    const roster = await this.commandBus.execute(new ChangeRosterCommand(command));
    if (roster.revision > this.roster.revision) this.adopt(roster);
    return roster;
  }

  /** Between heartbeats. After a gap, the next one brings the whole roster. */
  private follow(event: StoredEvent): void {
    if (event.revision !== this.roster.revision + 1) return;
    const roster = { ...this.roster, members: this.members.map((member) => ({ ...member })) };
    rosterDecider.evolve(roster, decodeEvent<RosterEvent>(event));
    this.adopt(roster);
  }

  private adopt(roster: Roster): void {
    const { signature } = this.assignment;
    const membersBefore = this.members;
    this.roster = roster;
    this.assignment = new Assignment(roster);
    if (this.assignment.signature === signature) return;
    const { logger } = this.environment;
    logMembershipChanges(logger, membersBefore, roster.members);
    if (this.disagreements.length > 0)
      logger.warn({ flags: this.disagreements }, 'The nodes have different settings');
    if (this.phase !== 'left' && this.leaseEndMs > -Infinity && !this.isMember()) {
      // One of these may be the cause, by blocking the event loop.
      const streams = this.effects.streams().slice(0, LOGGED_STREAMS_MAX);
      logger.warn({ node: this.node, streams }, 'This node was taken for dead, and drops its running steps');
      this.leaseEndMs = -Infinity;
      this.effects.abortAll();
    }
    this.onReassigned?.();
  }

  private applicant(): Applicant {
    const { seat, retentionMs, auditKey } = this.environment;
    const auditKeyDigest =
      auditKey === undefined
        ? 'none'
        : createHmac('sha256', auditKey).update('node').digest('hex').slice(0, 8);
    const settings = { '--retention': String(retentionMs ?? 'none'), '--audit-key': auditKeyDigest };
    return {
      seat,
      pid: process.pid,
      settings,
      workflows: this.registry.served(),
      takesWorkers: this.environment.workers && true,
    };
  }

  private isMember(): boolean {
    return this.roster.members.some(({ node }) => node === this.node);
  }
}
