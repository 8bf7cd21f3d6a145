import { Injectable } from '@nestjs/common';
import { statusOf, type Run } from '../../domain/instance/state';
import { Projections } from '../../projections/projections';
import { Environment } from '../environment';
import { snapshotOf, type InstanceSnapshot } from './queries';

type Release = (stopped?: InstanceSnapshot) => void;

/** A halt ends the wait too: no result is coming soon, and the caller should hear why. */
export function hasStopped(run: Run | undefined): boolean {
  return run !== undefined && (run.outcome !== undefined || statusOf(run) === 'Halted');
}

/** Callers that wait for an instance to finish. They are told by the log, not by whoever ran the instance. */
@Injectable()
export class ResultWaiters {
  private readonly byId = new Map<string, Set<Release>>();
  private isClosed = false;

  constructor(
    private readonly environment: Environment,
    projections: Projections,
  ) {
    projections.listen({
      onEvent: (state) => {
        const waiters = hasStopped(state.run) ? this.byId.get(state.id) : undefined;
        if (!waiters || !state.run) return;
        const stopped = snapshotOf(state, state.run);
        for (const release of waiters) release(stopped);
      },
    });
  }

  /** Resolves to nothing if the time runs out or the node stops. */
  wait(id: string, waitMs: number): Promise<InstanceSnapshot | undefined> {
    if (this.isClosed) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const waiters = this.byId.get(id) ?? new Set();
      const release: Release = (stopped) => {
        cancelTimer();
        waiters.delete(release);
        if (waiters.size === 0) this.byId.delete(id);
        resolve(stopped);
      };
      const cancelTimer = this.environment.clock.setTimer(waitMs, () => release());
      this.byId.set(id, waiters.add(release));
    });
  }

  close(): void {
    this.isClosed = true;
    for (const waiters of this.byId.values()) for (const release of waiters) release();
  }
}
