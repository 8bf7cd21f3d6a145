import { Injectable } from '@nestjs/common';
import type { CancelTimer } from '../../domain/clock';
import { MINUTE_MS } from '../../domain/time';
import type { WorkPlace } from '../../projections/work-table';
import { Environment } from '../environment';
import type { RemoteWorker, WorkKind } from './work';

/** A turn does no I/O. */
export const TURN_LEASE_MS_MAX = 2 * MINUTE_MS;

/** A connected worker, and what it has. */
export class Seat {
  readonly counts: Record<WorkKind, number> = { turn: 0, activity: 0, entity: 0 };
  /** What it has given back, and until when it is not offered that again. By key. */
  readonly declinedUntilMs = new Map<string, number>();
  isConnected = true;

  constructor(readonly worker: RemoteWorker) {}

  roomFor(kind: WorkKind): number {
    return Math.max(this.worker.capacityFor(kind) - this.counts[kind], 0);
  }
}

export interface Lease {
  readonly place: WorkPlace;
  readonly claimId: string;
  readonly seat: Seat;
  /** These two are set once the work has been taken and sent. */
  revision?: number;
  token?: string;
  /** Of an entity's batch. */
  operationCount?: number;
  /** While its answer is being stored, it does not end. */
  isRecording?: boolean;
  cancelExpiry?: CancelTimer;
}

export function keyOf({ kind, sequence, id }: WorkPlace): string {
  return `${kind} ${sequence} ${id}`;
}

/** The work that this node's workers have. */
@Injectable()
export class Leases {
  onEnded?: () => void;
  private readonly byId = new Map<string, Map<string, Lease>>();

  constructor(private readonly environment: Environment) {}

  find(place: WorkPlace): Lease | undefined {
    return this.byId.get(place.id)?.get(keyOf(place));
  }

  /** Of one instance or entity. */
  of(id: string): Lease[] {
    return [...(this.byId.get(id)?.values() ?? [])];
  }

  all(): Lease[] {
    return [...this.byId.values()].flatMap((leases) => [...leases.values()]);
  }

  get isEmpty(): boolean {
    return this.byId.size === 0;
  }

  has(lease: Lease): boolean {
    return this.find(lease.place) === lease;
  }

  begin(lease: Lease): Lease {
    const { place, seat } = lease;
    this.byId.set(place.id, (this.byId.get(place.id) ?? new Map<string, Lease>()).set(keyOf(place), lease));
    seat.counts[place.kind] += 1;
    return lease;
  }

  expireIn(lease: Lease, delayMs: number, onExpired: () => void): void {
    lease.cancelExpiry?.();
    lease.cancelExpiry = this.environment.clock.setTimer(delayMs, () => lease.isRecording || onExpired());
  }

  /** Returns whether it had not ended already. */
  end(lease: Lease): boolean {
    if (!this.has(lease)) return false;
    const { place, seat } = lease;
    const others = this.byId.get(place.id);
    others?.delete(keyOf(place));
    if (others?.size === 0) this.byId.delete(place.id);
    seat.counts[place.kind] -= 1;
    lease.cancelExpiry?.();
    this.onEnded?.();
    return true;
  }
}
