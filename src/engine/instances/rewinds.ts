import { Injectable } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import type { InstanceCommand, StepReference } from '../../domain/instance/commands';
import { opensRun } from '../../domain/instance/event-groups';
import { isAskedAgain } from '../../domain/instance/messages';
import { asReplayed } from '../../domain/instance/kept-history';
import type { RewindRequest } from '../../domain/instance/rewind';
import { rewindPointOf, type Cut, type History } from '../../domain/instance/rewind-point';
import type { ActionLink } from '../../domain/messages/message';
import { Refusal } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import { latestCut } from '../../sdk/replay/rehearsal';
import { Environment } from '../environment';
import { RemoteRehearsals } from '../workers/remote-rehearsals';
import { Instances } from './instances';
import { GetInstanceQuery, GetRunEventsQuery } from './queries';
import { Rehearsals } from './rehearsals';

const READS_MAX = 3;

/** A rewind is the one decision that needs the history, and not only the state. */
@Injectable()
export class Rewinds {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly projections: Projections,
    private readonly instances: Instances,
    private readonly rehearsals: Rehearsals,
    private readonly remoteRehearsals: RemoteRehearsals,
    private readonly environment: Environment,
  ) {}

  async rewind(id: string, request: Omit<RewindRequest, 'generation'>, cause: Cause): Promise<void> {
    for (let reads = 1; ; reads++) {
      const { opening, rewinds, outcome } = await this.queryBus.execute(new GetInstanceQuery(id));
      const generation = await this.queryBus.execute(new GetRunEventsQuery(id));
      const cut = opening.remote
        ? undefined
        : await this.rehearse(id, asReplayed(generation), request.mend?.step);
      const remoteCut =
        opening.remote && outcome?.status === 'Failed'
          ? await this.remoteRehearsals.cutFor({ id, opening, rewinds }, outcome.error, {
              ...request,
              generation,
            })
          : undefined;
      try {
        return await this.instances.execute(
          id,
          { type: 'rewind', request: { ...request, generation, cut, remoteCut } },
          cause,
        );
      } catch (error) {
        if (!(error instanceof Refusal && error.isTemporary) || reads === READS_MAX) throw error;
      }
    }
  }

  /** A failed child is rewound with its parent. */
  async followParent(childId: string, parent: ActionLink, cause: Cause): Promise<void> {
    await this.projections.caughtUp();
    const run = this.projections.find(childId)?.run;
    if (run?.outcome?.status !== 'Failed' || !isAskedAgain(run, parent)) return;
    // If it is refused, the start that follows deals with the child as it is.
    await this.rewind(childId, { parent, reason: 'Its parent was rewound.' }, cause).catch(
      (error: unknown) => {
        if (!(error instanceof Refusal && !error.isTemporary)) throw error;
        this.environment.logger.warn(
          { instanceId: childId, error: error.message },
          'A child was not rewound',
        );
      },
    );
  }

  /** What mends an unfinished instance takes a rewind for one that has failed. */
  async orIfFailed(
    id: string,
    command: InstanceCommand,
    request: Omit<RewindRequest, 'generation'>,
    cause: Cause,
  ): Promise<void> {
    const { outcome } = await this.queryBus.execute(new GetInstanceQuery(id));
    if (outcome?.status === 'Failed') await this.rewind(id, request, cause);
    else await this.instances.execute(id, command, cause);
  }

  private async rehearse(id: string, history: History, step?: StepReference): Promise<Cut | undefined> {
    const [opened] = history;
    const error = history.findLast((event) => event.type === 'InstanceFailed')?.data.error;
    if (!opened || !opensRun(opened) || !error) return undefined;
    const newExecutor = this.rehearsals.executorsFor(id, opened);
    return newExecutor && latestCut(history, rewindPointOf(history, error, step), newExecutor);
  }
}
