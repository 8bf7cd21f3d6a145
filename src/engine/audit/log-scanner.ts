import { instanceDecider } from '../../domain/instance/decider';
import { opensRun } from '../../domain/instance/event-groups';
import type { InstanceEvent } from '../../domain/instance/events';
import { addressOf, type Address } from '../../domain/messages/message';
import { quote, Refusal } from '../../domain/refusal';
import type { Projections } from '../../projections/projections';
import type { LogEntry, LogRequest } from '../../sdk/internal-context';
import type { EventStore, Position, StoredEvent } from '../../store/event-store';
import { decodeEvent, readGenerationAt, readSpanClosedBy } from '../../store/read-stream';
import { decodeCursor, encodeCursor, type CursorKey, type CursorScope } from '../instances/cursor';

const KNOWN_WORKFLOWS_MAX = 10_000;

/**
 * Turns one reader's stored events into the entries that it asked for. A split turn counts at its closing event, so a
 * position within one is the place before that event, with the last revision that has been read.
 */
export class LogScanner {
  /** Of the last event that has been scanned whole. */
  storePosition?: Position;
  private readThroughRevision: number;
  private readonly scope: CursorScope;
  private readonly workflows = new Map<string, string | undefined>();

  /** The projections must have caught up. */
  constructor(
    private readonly store: EventStore,
    private readonly projections: Projections,
    private readonly request: LogRequest,
  ) {
    this.scope = { storeId: store.id, list: 'audit' };
    const [revision, position] = this.keyOf(request.after);
    this.storePosition = position || undefined;
    this.readThroughRevision = revision;
  }

  get position(): string {
    return encodeCursor(this.scope, [this.readThroughRevision, this.storePosition ?? '']);
  }

  async scan(events: readonly StoredEvent[]): Promise<LogEntry[]> {
    const entries: LogEntry[] = [];
    for (const event of events) {
      const address = addressOf(event.stream);
      const parts =
        !address || !this.isWanted(address)
          ? []
          : event.span
            ? await readSpanClosedBy(this.store, event)
            : [event];
      for (const part of parts) {
        if (!address || (event.span && part.revision <= this.readThroughRevision)) continue;
        const key: CursorKey =
          part.revision === event.revision ? [0, event.position] : [part.revision, this.storePosition ?? ''];
        const entry = await this.entryOf(address, part, key);
        if (entry) entries.push(entry);
      }
      [this.storePosition, this.readThroughRevision] = [event.position, 0];
    }
    return entries;
  }

  private keyOf(after: string | undefined): CursorKey {
    if (after?.toLowerCase() === 'now') return [0, this.projections.position ?? ''];
    try {
      return decodeCursor(this.scope, after) ?? [0, ''];
    } catch {
      if (this.request.startsOverIfForeign) return [0, ''];
      throw new Refusal(
        'INVALID_INPUT',
        `${quote(after ?? '')} is neither "now" nor a position in this store's log.`,
      );
    }
  }

  private isWanted({ id }: Address): boolean {
    const { idPrefix = '', exceptIdPrefix } = this.request;
    return id.startsWith(idPrefix) && (exceptIdPrefix === undefined || !id.startsWith(exceptIdPrefix));
  }

  private async entryOf(
    address: Address,
    stored: StoredEvent,
    key: CursorKey,
  ): Promise<LogEntry | undefined> {
    const { types, workflow: wanted, fromMs = -Infinity } = this.request;
    const isInstance = address.category === 'instance';
    // The id may now be another workflow's.
    if (stored.type === 'InstanceStarted' || stored.type === 'InstanceForked')
      this.workflows.delete(address.id);
    if (stored.timeMs < fromMs || (types && !types.includes(stored.type))) return undefined;
    const workflow = isInstance ? await this.workflowOf(address.id, stored) : undefined;
    if (wanted !== undefined && workflow?.toLowerCase() !== wanted.toLowerCase()) return undefined;
    const { id, hash, data } = stored;
    return {
      address,
      workflow,
      id,
      hash,
      event: decodeEvent(stored),
      characters: data.length,
      position: encodeCursor(this.scope, key),
    };
  }

  private async workflowOf(id: string, stored: StoredEvent): Promise<string | undefined> {
    if (!this.workflows.has(id)) {
      if (this.workflows.size === KNOWN_WORKFLOWS_MAX) this.workflows.clear();
      this.workflows.set(id, await this.lookUpWorkflow(id, stored));
    }
    return this.workflows.get(id);
  }

  private async lookUpWorkflow(id: string, stored: StoredEvent): Promise<string | undefined> {
    const { opensGeneration } = instanceDecider;
    if (!opensGeneration(stored.type)) {
      const { run, revision = 0 } = this.projections.find(id) ?? {};
      if (run && run.startRevision <= stored.revision && stored.revision <= revision)
        return run.opening.workflow;
    }
    const [first] = opensGeneration(stored.type)
      ? [stored]
      : await readGenerationAt(this.store, stored.stream, opensGeneration, stored.revision);
    const opened = first && decodeEvent<InstanceEvent>(first);
    return opened && (opensRun(opened) || opened.type === 'InstancePurged')
      ? opened.data.workflow
      : undefined;
  }
}
