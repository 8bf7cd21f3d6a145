import { Injectable } from '@nestjs/common';
import type { Failure } from '../../domain/failure';
import type { RunOpening } from '../../domain/instance/events';
import { RemoteHistory } from '../../domain/instance/remote/history';
import { turnsKeptBy, type RemoteCut } from '../../domain/instance/remote/rewind-plan';
import type { RewindRequest } from '../../domain/instance/rewind';
import { executionIdOf } from '../../domain/instance/state';
import { SECOND_MS } from '../../domain/time';
import { Environment } from '../environment';
import { latestRemoteCut } from './rehearse-rewind';
import type { RemoteWorker, TurnWork, Work } from './work';

const ANSWER_MS_MAX = 10 * SECOND_MS;

interface FailedRun {
  readonly id: string;
  readonly opening: RunOpening;
  readonly rewinds?: number;
}

/** Has this node's workers replay a history that is not stored. To them it is a turn; what they answer is never carried out. */
@Injectable()
export class RemoteRehearsals {
  readonly workers = new Set<RemoteWorker>();
  /** By token. */
  private readonly asked = new Map<string, { id: string; settle: (fits?: boolean) => void }>();

  constructor(private readonly environment: Environment) {}

  cutFor(run: FailedRun, error: Failure, request: RewindRequest): Promise<RemoteCut> {
    const history = new RemoteHistory(request.generation);
    const { runId, workflow, version } = run.opening;
    const line = { kind: 'turn', name: workflow.toLowerCase(), version } as const;
    const willing = [...this.workers].filter((worker) => worker.accepts(line));
    return latestRemoteCut(history, error, request, async (cut) => {
      const turn: TurnWork = {
        kind: 'turn',
        try: { runId, round: 0, eventCount: 0, startedAtMs: this.environment.clock.nowMs() },
        executionId: executionIdOf(run),
        turns: turnsKeptBy(cut, history),
        unseen: [],
        actions: history.actions,
      };
      for (; willing[0]; willing.shift()) {
        const fits = await this.ask(willing[0], { ...turn, id: run.id, revision: 0 });
        if (fits !== undefined) return fits;
      }
      return undefined;
    });
  }

  /** For a worker that does not send its token back. */
  tokenOf(id: string): string | undefined {
    return [...this.asked].find(([, rehearsal]) => rehearsal.id === id)?.[0];
  }

  has(token: string): boolean {
    return this.asked.has(token);
  }

  /** With nothing, the worker has declined. */
  settle(token: string, fits?: boolean): void {
    this.asked.get(token)?.settle(fits);
  }

  private ask(worker: RemoteWorker, work: Work): Promise<boolean | undefined> {
    const { ids, clock } = this.environment;
    if (!this.workers.has(worker)) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const token = ids.uuid();
      const settle = (fits?: boolean): void => {
        cancelDeadline();
        this.asked.delete(token);
        resolve(fits);
      };
      const cancelDeadline = clock.setTimer(ANSWER_MS_MAX, () => settle());
      this.asked.set(token, { id: work.id, settle });
      worker.send(work, token);
    });
  }
}
