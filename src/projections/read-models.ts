import type { Stamped } from '../domain/decider';
import { instanceDecider } from '../domain/instance/decider';
import type { InstanceEvent } from '../domain/instance/events';
import type { InstanceState } from '../domain/instance/state';
import type { Position, StoredEvent } from '../store/event-store';
import { decodeEvent } from '../store/read-stream';
import type { Database } from '../store/sqlite/open-database';
import { Agenda } from './agenda';
import { CoordinatorTable } from './coordinator-table';
import { InstanceTable } from './instance-table';
import { LabelTable } from './label-table';
import { LogTable } from './log-table';
import { readCheckpoint, writeCheckpoint } from './projection-database';
import { WorkTable } from './work-table';

const UNSAVED_STREAMS_MAX = 2000;
const UNSAVED_CHARACTERS_MAX = 32 * 1024 * 1024;

/**
 * One file's tables. Changes gather in memory and are saved with the checkpoint in one transaction, so an instance
 * that starts and ends between two saves costs one row write.
 */
export class ReadModels {
  readonly instances: InstanceTable;
  readonly agenda: Agenda;
  readonly coordinators: CoordinatorTable;
  readonly labels: LabelTable;
  readonly logs: LogTable;
  readonly work: WorkTable;
  unsavedPosition?: Position;
  unsavedCharacters = 0;
  private readonly unsaved = new Map<string, InstanceState>();

  constructor(readonly database: Database) {
    this.instances = new InstanceTable(database);
    this.agenda = new Agenda(database);
    this.coordinators = new CoordinatorTable(database);
    this.labels = new LabelTable(database);
    this.logs = new LogTable(database);
    this.work = new WorkTable(database);
  }

  /** Of the last event that has been folded. */
  get position(): Position | undefined {
    return this.unsavedPosition ?? readCheckpoint(this.database);
  }

  get holdsTooMuch(): boolean {
    const unsavedCount = this.unsaved.size + this.coordinators.unsavedCount;
    return unsavedCount >= UNSAVED_STREAMS_MAX || this.unsavedCharacters >= UNSAVED_CHARACTERS_MAX;
  }

  find(id: string): InstanceState | undefined {
    return this.unsaved.get(id) ?? this.instances.find(id);
  }

  /** Folds an instance's event. One that was folded before is not returned. */
  apply(id: string, stored: StoredEvent): { state: InstanceState; event?: Stamped<InstanceEvent> } {
    // The first event always begins a fresh fold, since a deleted stream starts again from 1.
    let state = stored.revision > 1 ? this.unsaved.get(id) : undefined;
    if (!state) {
      state = (stored.revision > 1 ? this.instances.find(id) : undefined) ?? instanceDecider.initial(id);
      this.unsaved.set(id, state);
    }
    // A subscription may repeat events.
    if (stored.revision <= state.revision) return { state };
    const event = decodeEvent<InstanceEvent>(stored);
    const wasRemote = state.run?.remote !== undefined;
    if (followsErasure(state, stored)) {
      // They are saved ahead of the checkpoint, so they may have rows from events that a restart never got to fold.
      this.labels.clear(id);
      this.work.clearRun(id);
    }
    instanceDecider.evolve(state, event);
    this.logs.note(state, event);
    this.labels.note(state, event);
    this.work.noteInstance(state, event, wasRemote);
    return { state, event };
  }

  save(): void {
    const position = this.unsavedPosition;
    if (position === undefined) return;
    const parts = [this.agenda, this.coordinators, this.logs, this.labels, this.work];
    this.database.transaction(() => {
      this.instances.save(this.unsaved.values());
      for (const part of parts) part.save();
      writeCheckpoint(this.database, position);
    })();
    this.unsaved.clear();
    for (const part of parts) part.forgetSaved();
    this.unsavedPosition = undefined;
    this.unsavedCharacters = 0;
  }

  /** Ahead of the checkpoint. */
  saveAlone<Table extends LabelTable | WorkTable>(table: Table): Table {
    this.database.transaction(() => table.save())();
    table.forgetSaved();
    return table;
  }
}

function followsErasure({ run, revision }: InstanceState, event: StoredEvent): boolean {
  const isAfterGap = event.revision > revision + 1 || (!run && revision > 0);
  return isAfterGap && instanceDecider.opensGeneration(event.type);
}
