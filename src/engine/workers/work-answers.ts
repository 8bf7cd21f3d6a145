import { Injectable } from '@nestjs/common';
import { parseEntityId } from '../../domain/entity/entity-id';
import { Refusal } from '../../domain/refusal';
import { SECOND_MS } from '../../domain/time';
import { staleWork } from '../../domain/work-claim';
import { Projections } from '../../projections/projections';
import { NO_SEQUENCE } from '../../projections/work-table';
import { Environment } from '../environment';
import { Links } from '../links';
import { keyOf, Leases, type Lease } from './leases';
import { wrongKind } from './record-work.handler';
import { RemoteRehearsals } from './remote-rehearsals';
import { SuspectBatches } from './suspect-batches';
import { placeOf, ticketIn } from './tokens';
import { failedWork, failsItsRun, isUnstorable } from './unstorable';
import type { Ticket, WorkKind, WorkResult } from './work';
import { WorkRecorder } from './work-recorder';

const DECLINED_REST_MS = 2 * SECOND_MS;
/** What the SDKs fail an operation with when they have no code for its entity. */
const UNKNOWN_ENTITY_ERROR = 'EntityTaskNotFound';

/** Takes workers' answers to what they were handed, by this node or by another. */
@Injectable()
export class WorkAnswers {
  private readonly mislaidNames = new Set<string>();

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly links: Links,
    private readonly rehearsals: RemoteRehearsals,
    private readonly leases: Leases,
    private readonly suspects: SuspectBatches,
    private readonly recorder: WorkRecorder,
  ) {}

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

  async complete(token: string, kind: WorkKind, read: () => WorkResult): Promise<void> {
    if (this.rehearsals.has(token)) return this.rehearsals.settle(token, !failsItsRun(read));
    const { ticket, lease } = this.redeem(token);
    if (ticket.kind !== kind) throw wrongKind();
    if (lease) lease.isRecording = true;
    try {
      const result = read();
      if (this.isEntityMislaid(ticket, result)) return await this.giveBack(ticket, lease);
      await this.recorder.record(ticket, result);
    } catch (error) {
      if (!isUnstorable(error)) throw error;
      await this.failOrSplit(ticket, error);
    } finally {
      if (lease) this.leases.end(lease);
    }
  }

  async abandon(token: string): Promise<void> {
    if (this.rehearsals.has(token)) return this.rehearsals.settle(token);
    const { ticket, lease } = this.redeem(token);
    await this.giveBack(ticket, lease);
  }

  /** An entity with a state has code somewhere. Failing its signals because a deployment forgot that code would lose them. */
  private isEntityMislaid({ id }: Ticket, result: WorkResult): boolean {
    const [first] = result.kind === 'entity' ? result.batch.results : [];
    if (!first || !('error' in first) || first.error.name !== UNKNOWN_ENTITY_ERROR) return false;
    if (this.projections.coordinators.find({ category: 'entity', id })?.value === undefined) return false;
    const { name } = parseEntityId(id);
    if (!this.mislaidNames.has(name))
      this.environment.logger.warn(
        { entity: name },
        'A worker lacks the code of an entity, whose operations wait',
      );
    this.mislaidNames.add(name);
    return true;
  }

  /** Another worker may have it at once, and this one after a rest. */
  private async giveBack(ticket: Ticket, lease: Lease | undefined): Promise<void> {
    const place = placeOf(ticket);
    lease?.seat.declinedUntilMs.set(keyOf(place), this.environment.clock.nowMs() + DECLINED_REST_MS);
    if (lease) this.leases.end(lease);
    await this.recorder.release(place, ticket.claimId);
  }

  private failOrSplit(ticket: Ticket, refusal: Refusal): Promise<void> {
    if (ticket.kind !== 'entity' || ticket.try.operationCount === 1)
      return this.recorder.record(ticket, failedWork(ticket.kind, refusal));
    this.suspects.split(ticket.id, ticket.try.operationCount);
    return this.recorder.release(placeOf(ticket), ticket.claimId);
  }

  /** On a shared store the lease may be another node's, and the claim in the stream decides. */
  private redeem(token: string): { ticket: Ticket; lease?: Lease } {
    const ticket = ticketIn(token, this.links);
    const found = this.leases.find(placeOf(ticket));
    const lease = found?.claimId === ticket.claimId ? found : undefined;
    if (lease ? lease.isRecording : !this.environment.store.isShared) throw staleWork();
    return { ticket, lease };
  }
}
