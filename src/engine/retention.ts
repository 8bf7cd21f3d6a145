import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { CancelTimer } from '../domain/clock';
import { streamName } from '../domain/decider';
import { messageOf } from '../domain/failure';
import { instanceDecider } from '../domain/instance/decider';
import { MINUTE_MS, SECOND_MS, toInstant } from '../domain/time';
import type { AgedKind } from '../projections/instance-table';
import { Projections } from '../projections/projections';
import { readHistory } from '../store/read-stream';
import { Cluster } from './cluster/cluster';
import { Environment } from './environment';
import { ChangeInstanceCommand } from './instances/commands';

const BATCH_INSTANCES = 200;
const BATCH_EVENTS = 5000;
/** Leaves the node time for its real work. */
const BATCH_PAUSE_MS = 50;
/** A trim is an event too, so old runs are left to gather for this share of the retention time. */
const TRIM_SLACK = 0.1;

type Change = ChangeInstanceCommand['change'];

/**
 * Purges finished instances, and erases the earlier runs of those that go on, once they are old enough.
 * What is due follows from the read model, so after a crash it simply carries on.
 */
@Injectable()
export class Retention {
  private cancelTimer?: CancelTimer;
  private isRunning = false;
  /** Passed over until the next round, so that one that cannot be done blocks no others. */
  private readonly failedIds = new Set<string>();

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly cluster: Cluster,
    private readonly commandBus: CommandBus,
  ) {}

  start(): void {
    const { retentionMs } = this.environment;
    this.isRunning = true;
    if (retentionMs !== undefined) void this.runBatch(retentionMs);
  }

  stop(): void {
    this.isRunning = false;
    this.cancelTimer?.();
  }

  private async runBatch(retentionMs: number): Promise<void> {
    const { clock, logger } = this.environment;
    const cutoffMs = clock.nowMs() - retentionMs;
    let count = 0;
    try {
      const finished = await this.select('finished', cutoffMs);
      await Promise.all(
        finished.map((id) => this.apply(id, Promise.resolve({ type: 'purge', ifFinishedByMs: cutoffMs }))),
      );
      const superseded = await this.select('superseded', cutoffMs - retentionMs * TRIM_SLACK);
      for (const id of superseded) if (this.isRunning) await this.apply(id, this.planTrim(id, cutoffMs));
      count = finished.length + superseded.length;
      if (count > 0)
        logger.info({ purged: finished.length, trimmed: superseded.length }, 'Retention has run');
    } catch (error) {
      if (this.isRunning)
        logger.warn({ error: messageOf(error) }, 'Retention could not look for old instances');
    }
    if (count === 0) this.failedIds.clear();
    const restMs =
      count > 0 ? BATCH_PAUSE_MS : Math.min(Math.max(retentionMs * TRIM_SLACK, SECOND_MS), MINUTE_MS);
    if (this.isRunning) this.cancelTimer = clock.setTimer(restMs, () => void this.runBatch(retentionMs));
  }

  private select(kind: AgedKind, untilMs: number): Promise<string[]> {
    return this.projections.query((table) => {
      const ids: string[] = [];
      for (const { id } of table.aged(kind, untilMs)) {
        if (this.failedIds.has(id) || !this.cluster.isMine({ id, workflow: null, owner: null })) continue;
        if (ids.push(id) === BATCH_INSTANCES) break;
      }
      return ids;
    });
  }

  private async apply(id: string, planning: Promise<Change>): Promise<void> {
    const { ids, logger } = this.environment;
    try {
      await this.commandBus.execute(new ChangeInstanceCommand(id, await planning, ids.uuid()));
    } catch (error) {
      this.failedIds.add(id);
      if (this.isRunning)
        logger.warn({ instanceId: id, error: messageOf(error) }, 'Retention passed over an instance');
    }
  }

  /** Finds the last run that began by the cutoff, within a batch of events. All before it has ended by then. */
  private async planTrim(id: string, cutoffMs: number): Promise<Change> {
    const stream = streamName(instanceDecider, id);
    const firstKept = this.projections.find(id)?.firstKeptRevision ?? 1;
    let beforeRevision = firstKept;
    for (let from: number | undefined = firstKept + 1; from !== undefined;) {
      const { events, nextRevision } = await readHistory(this.environment.store, stream, from, BATCH_EVENTS);
      for (const { type, revision, timeMs } of events) {
        if (!instanceDecider.opensGeneration(type)) continue;
        const isBatchFull = beforeRevision > firstKept && revision - firstKept > BATCH_EVENTS;
        if (timeMs > cutoffMs || isBatchFull)
          return { type: 'trim', beforeRevision, nextRunAt: toInstant(timeMs) };
        beforeRevision = revision;
      }
      from = nextRevision;
    }
    return { type: 'trim', beforeRevision };
  }
}
