import type { EventRecord, StoredEvent } from '../../src/store/event-store';
import { MemoryContents, MemoryStore } from '../../src/store/memory/memory-store';
import { Ledger } from './ledger';

/** The store's own side, which never fails and outlives every node. */
export class Disk {
  readonly store: MemoryStore;
  readonly ledger = new Ledger();
  readonly commitListeners = new Set<(events: readonly StoredEvent[]) => void>();
  private readonly contents = new MemoryContents();

  constructor(appendBytesMax: number | undefined) {
    this.store = new MemoryStore(this.contents, { appendBytesMax });
  }

  get endPosition(): number {
    return this.contents.events.length;
  }

  async append(stream: string, expectedVersion: number, records: readonly EventRecord[]): Promise<number> {
    const version = await this.store.append(stream, expectedVersion, records);
    const stored = this.contents.events.slice(-records.length) as StoredEvent[];
    for (const event of stored) this.ledger.add(event);
    for (const listener of this.commitListeners) listener(stored);
    return version;
  }

  eventsAfter(position: number, limit: number): StoredEvent[] {
    const page: StoredEvent[] = [];
    for (let index = position; index < this.endPosition && page.length < limit; index++) {
      const event = this.contents.events[index];
      if (event) page.push(event);
    }
    return page;
  }

  holds(position: string): boolean {
    return this.contents.events[Number(position) - 1] !== undefined;
  }
}
