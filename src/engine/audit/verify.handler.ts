import { setImmediate as nextTurn } from 'node:timers/promises';
import { Query, QueryHandler, type IQueryHandler } from '@nestjs/cqrs';
import { streamName } from '../../domain/decider';
import { instanceNotFound } from '../../domain/instance/decide';
import { instanceDecider } from '../../domain/instance/decider';
import { Projections } from '../../projections/projections';
import type { StoredEvent } from '../../store/event-store';
import { Environment } from '../environment';
import { checkChain, faultAt, missing, type ChainCheck, type ChainFault } from './check-chain';

export interface Verdict {
  readonly isIntact: boolean;
  readonly isKeyed: boolean;
  readonly streamCount: number;
  readonly eventCount: number;
  readonly faultyStreamCount: number;
  /** That of the oldest faulty stream. */
  readonly fault: ChainFault | null;
}

/** Checks one instance's hash chain, or else every stream's. */
export class VerifyQuery extends Query<Verdict> {
  constructor(readonly instanceId?: string) {
    super();
  }
}

interface Sighting {
  /** The last revision that the stream is known to have had. */
  revision: number;
  misplaced?: ChainFault;
}

@QueryHandler(VerifyQuery)
export class VerifyHandler implements IQueryHandler<VerifyQuery> {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
  ) {}

  async execute({ instanceId }: VerifyQuery): Promise<Verdict> {
    const streams = instanceId === undefined ? await this.sightAll() : this.sightOne(instanceId);
    const verdict = {
      streamCount: streams.size,
      eventCount: 0,
      faultyStreamCount: 0,
      fault: null as ChainFault | null,
    };
    for (const [stream, sighting] of streams) {
      const first = await this.check(stream, sighting);
      // A purge or a trim may have run under the first reading.
      const { eventCount, fault } = first.fault ? await this.check(stream, sighting) : first;
      if (instanceId !== undefined && eventCount === 0 && !fault) throw instanceNotFound(instanceId);
      verdict.eventCount += eventCount;
      verdict.faultyStreamCount += Number(fault !== undefined);
      verdict.fault ??= fault ?? null;
      await nextTurn();
    }
    return { isIntact: verdict.fault === null, isKeyed: this.environment.auditKey !== undefined, ...verdict };
  }

  private async check(stream: string, { revision, misplaced }: Sighting): Promise<ChainCheck> {
    const checked = await checkChain(this.environment.store, stream, this.environment.auditKey);
    if (checked.fault || checked.lastRevision >= revision) return { fault: misplaced, ...checked };
    const problem = `It is missing: the stream ends before it, and this node has seen revision ${revision}.`;
    return { ...checked, fault: missing(stream, checked.lastRevision + 1, problem) };
  }

  /** It does not wait for the projections, which a damaged event may have stopped. */
  private sightOne(id: string): Map<string, Sighting> {
    return new Map([
      [streamName(instanceDecider, id), { revision: this.projections.find(id)?.revision ?? 0 }],
    ]);
  }

  /** In the order that they began. A chain cannot show that its end is gone, so the projections are asked as a witness. */
  private async sightAll(): Promise<Map<string, Sighting>> {
    const streams = new Map<string, Sighting>();
    const onEvents = (events: readonly StoredEvent[]): void => {
      for (const event of events) {
        const sighting = streams.get(event.stream) ?? { revision: 0 };
        if (event.revision < sighting.revision)
          sighting.misplaced ??= faultAt(
            event,
            `It is out of place: in the log it comes after revision ${sighting.revision}.`,
          );
        sighting.revision = Math.max(sighting.revision, event.revision);
        streams.set(event.stream, sighting);
      }
    };
    const subscription = await this.environment.store.subscribe(undefined, {
      onEvents,
      onError: () => undefined,
    });
    await subscription.caughtUp().finally(() => subscription.close());
    for (const page of this.projections.savedRevisions()) {
      for (const { stream, revision } of page) {
        const sighting = streams.get(stream) ?? { revision };
        streams.set(stream, { ...sighting, revision: Math.max(sighting.revision, revision) });
      }
      await nextTurn();
    }
    return streams;
  }
}
