import { Injectable } from '@nestjs/common';
import { statusOf, type Run } from '../../domain/instance/state';
import { Projections } from '../../projections/projections';
import { Environment } from '../environment';
import { Waiters } from '../waiters';
import { snapshotOf, type InstanceSnapshot } from './queries';

/** A halt ends the wait too: no result is coming soon, and the caller should hear why. */
export function hasStopped(run: Run | undefined): boolean {
  return run !== undefined && (run.outcome !== undefined || statusOf(run) === 'Halted');
}

/** Callers that wait for an instance to finish. They are told by the log, not by whoever ran the instance. */
@Injectable()
export class ResultWaiters extends Waiters<InstanceSnapshot> {
  constructor(environment: Environment, projections: Projections) {
    super(environment.clock);
    projections.listen({
      onEvent: (state) => {
        if (state.run && hasStopped(state.run) && this.has(state.id))
          this.release(state.id, snapshotOf(state, state.run));
      },
    });
  }
}
