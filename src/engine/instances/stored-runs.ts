import { Injectable } from '@nestjs/common';
import { streamName } from '../../domain/decider';
import { instanceNotFound } from '../../domain/instance/decide';
import { instanceDecider } from '../../domain/instance/decider';
import type { InstanceState } from '../../domain/instance/state';
import { quote, Refusal } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import type { StoredEvent } from '../../store/event-store';
import { readGeneration, readGenerationAt } from '../../store/read-stream';
import { Environment } from '../environment';

/** Reads runs as they are stored. */
@Injectable()
export class StoredRuns {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
  ) {}

  async stateOf(id: string): Promise<InstanceState> {
    const state = await this.projections.read(() => this.projections.find(id));
    if (!state?.run) throw instanceNotFound(id);
    return state;
  }

  async read(id: string, revision?: number): Promise<StoredEvent[]> {
    const { store } = this.environment;
    const { opensGeneration } = instanceDecider;
    const stream = streamName(instanceDecider, id);
    if (revision === undefined)
      return (await readGeneration(store, stream, opensGeneration, (event) => event)).events;
    const state = await this.stateOf(id);
    const isKept = revision >= firstUnpurgedRevision(state);
    const events = isKept ? await readGenerationAt(store, stream, opensGeneration, revision) : [];
    if (events[0] && events[0].type !== 'InstancePurged') return events;
    const cause =
      revision > state.revision
        ? `Its last is ${state.revision}.`
        : 'That part of its history has been erased.';
    throw new Refusal('INVALID_INPUT', `Instance ${quote(id)} has no revision ${revision}. ${cause}`);
  }
}

/** What a purge or a trim has yet to erase is already gone for callers. */
export function firstUnpurgedRevision({ outbox }: InstanceState): number {
  return outbox.toJSON().findLast((message) => message.kind === 'eraseHistory')?.beforeRevision ?? 1;
}
