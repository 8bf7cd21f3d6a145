import { Injectable } from '@nestjs/common';
import { Projections } from '../projections/projections';
import { Environment } from './environment';
import { instanceLog } from './instance-log';
import { ResultWaiters } from './instances/result-waiters';
import { AggregateRuntime } from './runtime/aggregate-runtime';
import { Effects } from './runtime/effects';
import { WakeUps } from './wake-ups';

/** Starts and stops the engine's own activity. */
@Injectable()
export class Engine {
  isStopping = false;

  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly runtime: AggregateRuntime,
    private readonly effects: Effects,
    private readonly wakeUps: WakeUps,
    private readonly waiters: ResultWaiters,
  ) {}

  /** Call it once the command handlers are registered. */
  start(): void {
    this.projections.listen(instanceLog(this.environment.logger));
    this.wakeUps.start();
  }

  /** Lets running steps finish and records their results, but starts no more. The next start takes up the rest. */
  async stop(): Promise<void> {
    this.isStopping = true;
    this.wakeUps.stop();
    const abortedCount = await this.effects.drain();
    if (abortedCount > 0)
      this.environment.logger.warn(
        { count: abortedCount },
        'Unfinished steps will run again at the next start',
      );
    await this.runtime.close();
    this.waiters.close();
  }
}
