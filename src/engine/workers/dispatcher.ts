import { Injectable } from '@nestjs/common';
import { CommandBus, type Command } from '@nestjs/cqrs';
import type { CancelTimer } from '../../domain/clock';
import { messageOf } from '../../domain/failure';
import { Refusal } from '../../domain/refusal';
import { MINUTE_MS, SECOND_MS } from '../../domain/time';
import { staleWork } from '../../domain/work-claim';
import { Projections } from '../../projections/projections';
import { NO_SEQUENCE, type WorkLine, type WorkPlace, type WorkRow } from '../../projections/work-table';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { Links } from '../links';
import { RunningEffect } from '../runtime/effects';
import { chooseSeat, chooseWork } from './choose-work';
import { keyOf, Leases, Seat, type Lease } from './leases';
import { RecordWorkCommand, wrongKind } from './record-work.handler';
import { RemoteRehearsals } from './remote-rehearsals';
import { ReleaseWorkCommand, TakeWorkCommand } from './take-work.handler';
import { placeOf, ticketIn, toToken } from './tokens';
import { failedWork, failsItsRun, isUnstorable } from './unstorable';
import type { RemoteWorker, Ticket, WorkKind, WorkResult } from './work';

/** For what no event tells of: a node that has left, or a rest that is over. */
const LOOK_INTERVAL_MS = SECOND_MS;
const DECLINED_REST_MS = 2 * SECOND_MS;
/** A turn does no I/O. */
export const TURN_LEASE_MS_MAX = 2 * MINUTE_MS;
/** A worker that is stopping closes its stream first, and then finishes what it has. */
const LOST_WORKER_GRACE_MS = 5 * SECOND_MS;

/**
 * Hands the work in the projection to this node's workers, as they have room for it. What waits is only a row, and a
 * lease is only in memory, so after a restart all is handed out again.
 */
@Injectable()
export class Dispatcher {
  private readonly seats = new Set<Seat>();
  private readonly leases: Leases;
  /** What could not be taken, until it changes or the next look. By key. */
  private readonly untakenKeys = new Set<string>();
  /** How many of an entity's next operations go out alone. By id. */
  private readonly singleCounts = new Map<string, number>();
  private readonly recordings = new Set<RunningEffect>();
  private cancelLook?: CancelTimer;
  private isLookQueued = false;
  private isDraining = false;
  private onIdle?: () => void;

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly cluster: Cluster,
    private readonly links: Links,
    private readonly commandBus: CommandBus,
    private readonly rehearsals: RemoteRehearsals,
  ) {
    this.leases = new Leases(environment.clock, () =>
      this.leases.isEmpty && this.onIdle ? this.onIdle() : this.lookSoon(),
    );
    projections.work.listener = {
      onWork: (place, row, revision): void => this.hearOf(place, row, revision),
      onRunEnded: (id, revision): void => {
        for (const lease of this.leases.of(id)) this.hearOf(lease.place, undefined, revision);
      },
    };
  }

  /** Returns what to call when the worker is gone. */
  connect(worker: RemoteWorker): () => void {
    const seat = new Seat(worker);
    this.seats.add(seat);
    this.rehearsals.workers.add(worker);
    if (!this.cancelLook) this.lookRegularly();
    this.lookSoon();
    return (): void => {
      if (!this.seats.delete(seat)) return;
      this.rehearsals.workers.delete(worker);
      seat.isConnected = false;
      for (const lease of this.leases.all().filter((each) => each.seat === seat && each.token !== undefined))
        this.expireIn(lease, lease.place.kind === 'turn' ? 0 : LOST_WORKER_GRACE_MS);
    };
  }

  /** For a worker that does not send its token back. */
  tokenOf(kind: WorkKind, id: string, sequence: number = NO_SEQUENCE): string {
    const token =
      this.leases.find({ kind, id, sequence })?.token ??
      (kind === 'turn' ? this.rehearsals.tokenOf(id) : undefined);
    if (token === undefined) throw staleWork();
    return token;
  }

  /** As far as this node can tell without the stream. */
  assertWanted(token: string): void {
    if (!this.rehearsals.has(token)) this.redeem(token);
  }

  /** While the store is away it keeps offering the answer, so that finished work is not done twice. */
  async complete(token: string, kind: WorkKind, read: () => WorkResult): Promise<void> {
    if (this.rehearsals.has(token)) return this.rehearsals.settle(token, !failsItsRun(read));
    const { ticket, lease } = this.redeem(token);
    if (ticket.kind !== kind) throw wrongKind();
    if (lease) lease.isRecording = true;
    try {
      await this.persist(new RecordWorkCommand(ticket, read()));
    } catch (error) {
      if (!isUnstorable(error)) throw error;
      await this.failOrSplit(ticket, error);
    } finally {
      if (lease) this.leases.end(lease);
    }
  }

  /** Another worker may have it at once, and this one after a rest. */
  async abandon(token: string): Promise<void> {
    if (this.rehearsals.has(token)) return this.rehearsals.settle(token);
    const { ticket, lease } = this.redeem(token);
    const place = placeOf(ticket);
    lease?.seat.declinedUntilMs.set(keyOf(place), this.environment.clock.nowMs() + DECLINED_REST_MS);
    if (lease) this.leases.end(lease);
    await this.release(place, ticket.claimId);
  }

  /** Hands out no more, and waits a while for the answers to the rest. */
  async drain(): Promise<void> {
    this.isDraining = true;
    this.cancelLook?.();
    if (!this.leases.isEmpty)
      await new Promise<void>((resolve) => {
        const cancel = this.environment.clock.setTimer(this.environment.drainMs, resolve);
        this.onIdle = (): void => {
          cancel();
          resolve();
        };
      });
    for (const recording of this.recordings) recording.abort();
    for (const lease of this.leases.all()) this.leases.end(lease);
  }

  /** Only one at a time will show which operation of a batch is to blame. */
  private failOrSplit(ticket: Ticket, refusal: Refusal): Promise<void> {
    if (ticket.kind !== 'entity' || ticket.try.operationCount === 1)
      return this.persist(new RecordWorkCommand(ticket, failedWork(ticket.kind, refusal)));
    this.singleCounts.set(ticket.id, ticket.try.operationCount);
    return this.release(placeOf(ticket), ticket.claimId);
  }

  private takeSingle({ kind, id }: WorkPlace): boolean {
    const count = (kind === 'entity' && this.singleCounts.get(id)) || 0;
    if (count > 1) this.singleCounts.set(id, count - 1);
    else if (count === 1) this.singleCounts.delete(id);
    return count > 0;
  }

  /** On a shared store the lease may be another node's, and the claim in the stream decides. */
  private redeem(token: string): { ticket: Ticket; lease?: Lease } {
    const ticket = ticketIn(token, this.links);
    const found = this.leases.find(placeOf(ticket));
    const lease = found?.claimId === ticket.claimId ? found : undefined;
    if (lease ? lease.isRecording : !this.environment.store.isShared) throw staleWork();
    return { ticket, lease };
  }

  private hearOf(place: WorkPlace, row: WorkRow | undefined, revision: number): void {
    if (this.seats.size === 0 && this.leases.isEmpty) return;
    this.untakenKeys.delete(keyOf(place));
    const lease = this.leases.find(place);
    const isGone = !row || (this.environment.store.isShared && row.claimId !== lease?.claimId);
    if (lease && isGone && revision > (lease.revision ?? Infinity)) this.leases.end(lease);
    else if (row && !lease) this.lookSoon();
  }

  private lookRegularly(): void {
    const { clock } = this.environment;
    this.cancelLook = clock.setTimer(LOOK_INTERVAL_MS, () => {
      this.untakenKeys.clear();
      for (const { declinedUntilMs } of this.seats)
        for (const [key, untilMs] of declinedUntilMs)
          if (untilMs <= clock.nowMs()) declinedUntilMs.delete(key);
      this.lookSoon();
      this.cancelLook = undefined;
      if (this.seats.size > 0) this.lookRegularly();
    });
  }

  private lookSoon(): void {
    if (this.isLookQueued || this.isDraining || this.seats.size === 0) return;
    this.isLookQueued = true;
    setImmediate(() => {
      this.isLookQueued = false;
      // An outage is reported by Health, and the next look tries again.
      if (!this.isDraining) this.look().catch(() => undefined);
    });
  }

  private look(): Promise<void> {
    const { store, ids } = this.environment;
    const isRemote = ({ kind, name }: WorkLine): boolean =>
      kind !== 'entity' || this.cluster.isRemote({ name, isEntity: true });
    const isFree = (row: WorkRow): boolean =>
      !this.leases.find(row) &&
      !this.untakenKeys.has(keyOf(row)) &&
      !(row.node !== null && this.cluster.isOtherMember(row.node));
    return this.projections.queryWork((table) => {
      if (this.isDraining || (store.isShared && !this.cluster.hasLease)) return;
      for (const offer of chooseWork(table, [...this.seats], isRemote, isFree)) {
        const { kind, id, sequence } = offer.row;
        const seat = chooseSeat(offer);
        if (seat)
          void this.handOut(this.leases.begin({ place: { kind, id, sequence }, claimId: ids.uuid(), seat }));
      }
    });
  }

  private async handOut(lease: Lease): Promise<void> {
    const { place, claimId, seat } = lease;
    const { logger, workers } = this.environment;
    try {
      const work = await this.commandBus.execute(new TakeWorkCommand(place, claimId, this.takeSingle(place)));
      if (!seat.isConnected || !this.leases.has(lease)) return this.giveUp(lease);
      lease.revision = work.revision;
      if (work.kind === 'entity') lease.operationCount = work.operations.length;
      lease.token = toToken({ kind: work.kind, id: work.id, try: work.try, claimId } as Ticket, this.links);
      this.expireIn(
        lease,
        Math.min(workers?.leaseMs ?? 0, place.kind === 'turn' ? TURN_LEASE_MS_MAX : Infinity),
      );
      seat.worker.send(work, lease.token);
    } catch (error) {
      this.untakenKeys.add(keyOf(place));
      this.leases.end(lease);
      if (!(error instanceof Refusal))
        logger.error({ ...place, error: messageOf(error) }, 'Work could not be handed to a worker');
    }
  }

  private expireIn(lease: Lease, delayMs: number): void {
    this.leases.expireIn(lease, delayMs, () => {
      const cause = lease.seat.isConnected ? 'Its lease ran out' : 'Its worker is gone';
      this.environment.logger.warn({ ...lease.place, cause }, 'Work is handed out again');
      // Its operations may each fit in a lease that they outlast together.
      if (lease.operationCount)
        this.singleCounts.set(
          lease.place.id,
          Math.max(lease.operationCount, this.singleCounts.get(lease.place.id) ?? 0),
        );
      this.giveUp(lease);
    });
  }

  private giveUp(lease: Lease): void {
    if (this.leases.end(lease)) void this.release(lease.place, lease.claimId).catch(() => undefined);
  }

  /** Until it is stored, no other node's workers can have the work. */
  private async release(place: WorkPlace, claimId: string): Promise<void> {
    if (this.environment.store.isShared) await this.persist(new ReleaseWorkCommand(place, claimId));
  }

  private async persist(command: Command<void>): Promise<void> {
    const recording = new RunningEffect(this.environment);
    let isStored = false;
    this.recordings.add(recording);
    await recording
      .persist(() => this.commandBus.execute(command).then(() => (isStored = true)))
      .finally(() => this.recordings.delete(recording));
    if (!isStored) throw new Refusal('UNAVAILABLE', 'The node is stopping.');
  }
}
