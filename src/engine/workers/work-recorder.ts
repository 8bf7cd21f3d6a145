import { Injectable } from '@nestjs/common';
import { CommandBus, type Command } from '@nestjs/cqrs';
import { Refusal } from '../../domain/refusal';
import type { WorkPlace } from '../../projections/work-table';
import { Environment } from '../environment';
import { RunningEffect } from '../runtime/effects';
import { RecordWorkCommand } from './record-work.handler';
import { ReleaseWorkCommand } from './take-work.handler';
import type { Ticket, WorkResult } from './work';

/** Stores what became of remote work. While the store is away it keeps trying, so that finished work is not done twice. */
@Injectable()
export class WorkRecorder {
  private readonly recordings = new Set<RunningEffect>();

  constructor(
    private readonly environment: Environment,
    private readonly commandBus: CommandBus,
  ) {}

  record(ticket: Ticket, result: WorkResult): Promise<void> {
    return this.persist(new RecordWorkCommand(ticket, result));
  }

  /** Until it is stored, no other node's workers can have the work. */
  async release(place: WorkPlace, claimId: string): Promise<void> {
    if (this.environment.store.isShared) await this.persist(new ReleaseWorkCommand(place, claimId));
  }

  abortAll(): void {
    for (const recording of this.recordings) recording.abort();
  }

  private async persist(command: Command<void>): Promise<void> {
    const recording = new RunningEffect(this.environment);
    let isStored = false;
    this.recordings.add(recording);
    await recording
      .persist(() => this.commandBus.execute(command).then(() => (isStored = true)))
      .finally(() => this.recordings.delete(recording));
    if (!isStored) throw new Refusal('UNAVAILABLE', 'The node is stopping.');
  }
}
