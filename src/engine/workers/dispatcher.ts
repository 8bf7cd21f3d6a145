import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { CancelTimer } from '../../domain/clock';
import { messageOf } from '../../domain/failure';
import { Refusal } from '../../domain/refusal';
import { SECOND_MS } from '../../domain/time';
import { Projections } from '../../projections/projections';
import type { WorkLine, WorkPlace, WorkRow } from '../../projections/work-table';
import { Cluster } from '../cluster/cluster';
import { Environment } from '../environment';
import { Links } from '../links';
import { chooseSeat, chooseWork } from './choose-work';
import { keyOf, Leases, Seat, TURN_LEASE_MS_MAX, type Lease } from './leases';
import { RemoteRehearsals } from './remote-rehearsals';
import { SuspectBatches } from './suspect-batches';
import { TakeWorkCommand } from './take-work.handler';
import { toToken } from './tokens';
import type { RemoteWorker, Ticket } from './work';
import { WorkRecorder } from './work-recorder';

/** For what no event tells of: a node that has left, or a rest that is over. */
const LOOK_INTERVAL_MS = SECOND_MS;
/** A worker that is stopping closes its stream first, and then finishes what it has. */
const LOST_WORKER_GRACE_MS = 5 * SECOND_MS;

/**
 * Hands the work in the projection to this node's workers, as they have room for it. What waits is only a row, and a
 * lease is only in memory, so after a restart all is handed out again.
 */
@Injectable()
export class Dispatcher {
  private readonly seats = new Set<Seat>();
  /** What could not be taken, until it changes or the next look. By key. */
  private readonly untakenKeys = new Set<string>();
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
    private readonly leases: Leases,
    private readonly suspects: SuspectBatches,
    private readonly recorder: WorkRecorder,
  ) {
    leases.onEnded = (): void => (leases.isEmpty && this.onIdle ? this.onIdle() : this.lookSoon());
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
    this.recorder.abortAll();
    for (const lease of this.leases.all()) this.leases.end(lease);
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
      const isSingle = place.kind === 'entity' && this.suspects.takeSingle(place.id);
      const work = await this.commandBus.execute(new TakeWorkCommand(place, claimId, isSingle));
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
      // The claim may be stored all the same, and would keep the work from other nodes.
      if (error instanceof Refusal && error.isTemporary) this.giveUp(lease);
      else this.leases.end(lease);
      if (!(error instanceof Refusal))
        logger.error({ ...place, error: messageOf(error) }, 'Work could not be handed to a worker');
    }
  }

  private expireIn(lease: Lease, delayMs: number): void {
    this.leases.expireIn(lease, delayMs, () => {
      const cause = lease.seat.isConnected ? 'Its lease ran out' : 'Its worker is gone';
      this.environment.logger.warn({ ...lease.place, cause }, 'Work is handed out again');
      // Its operations may each fit in a lease that they outlast together.
      if (lease.operationCount) this.suspects.split(lease.place.id, lease.operationCount);
      this.giveUp(lease);
    });
  }

  private giveUp(lease: Lease): void {
    if (this.leases.end(lease)) void this.recorder.release(lease.place, lease.claimId).catch(() => undefined);
  }
}
