import { Injectable } from '@nestjs/common';
import { Projections } from '../projections/projections';
import { LogReader } from './audit/log-reader';
import { Cluster } from './cluster/cluster';
import { RunOperationHandler } from './entities/run-operation.handler';
import { Environment } from './environment';
import { instanceLog } from './instance-log';
import { ResultWaiters } from './instances/result-waiters';
import { Links } from './links';
import { Retention } from './retention';
import { AggregateRuntime } from './runtime/aggregate-runtime';
import { Effects } from './runtime/effects';
import { WakeUps } from './wake-ups';
import { Dispatcher } from './workers/dispatcher';

/** Starts and stops the engine's own activity. */
@Injectable()
export class Engine {
  phase: 'starting' | 'ready' | 'stopping' = 'starting';
  private endStartUp?: () => void;
  /** Resolves once the phase is past `starting`. */
  readonly startUp = new Promise<void>((resolve) => (this.endStartUp = resolve));

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly runtime: AggregateRuntime,
    private readonly effects: Effects,
    private readonly wakeUps: WakeUps,
    private readonly cluster: Cluster,
    private readonly retention: Retention,
    private readonly waiters: ResultWaiters,
    private readonly operations: RunOperationHandler,
    private readonly links: Links,
    private readonly log: LogReader,
    private readonly dispatcher: Dispatcher,
  ) {}

  /** Call it once the command handlers are registered. */
  async start(): Promise<void> {
    await this.links.loadSecret();
    this.projections.listen(instanceLog(this.environment.logger));
    await this.cluster.join();
    this.wakeUps.start();
    this.retention.start();
    this.phase = 'ready';
    this.endStartUp?.();
  }

  /** Lets running steps finish and records their results, but starts no more. Another node, or the next start, takes up the rest. */
  async stop(): Promise<void> {
    this.phase = 'stopping';
    this.endStartUp?.();
    this.wakeUps.stop();
    this.retention.stop();
    const [abortedCount] = await Promise.all([
      this.effects.drain(),
      this.cluster.drain(),
      this.dispatcher.drain(),
    ]);
    if (abortedCount > 0)
      this.environment.logger.warn({ count: abortedCount }, 'Unfinished steps will be run again');
    await this.cluster.leave();
    await this.runtime.close();
    this.waiters.close();
    this.log.close();
    this.operations.waiters.close();
  }
}
