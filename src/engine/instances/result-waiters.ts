import { Injectable } from '@nestjs/common';
import { Projections } from '../../projections/projections';
import { Environment } from '../environment';
import { snapshotOf, type InstanceSnapshot } from './queries';

type Release = (finished?: InstanceSnapshot) => void;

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
      onFinished: (state) => {
        const waiters = this.byId.get(state.id);
        if (!waiters || !state.run) return;
        const finished = snapshotOf(state, state.run);
        for (const release of waiters) release(finished);
      },
    });
  }

  /** Resolves to nothing if the time runs out or the node stops. */
  wait(id: string, waitMs: number): Promise<InstanceSnapshot | undefined> {
    if (this.isClosed) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const waiters = this.byId.get(id) ?? new Set();
      const release: Release = (finished) => {
        cancelTimer();
        waiters.delete(release);
        if (waiters.size === 0) this.byId.delete(id);
        resolve(finished);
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
