import { CompactMap } from '../../domain/compact-map';
import type { InstanceEventData } from '../../domain/instance/events';
import { Queue } from '../../domain/queue';
import type { ActionLedger, OpenAction } from './action-ledger';

type RaisedEvent = InstanceEventData['EventRaised'];

interface Kept {
  readonly arrival: number;
  readonly event: RaisedEvent;
}

interface Channel {
  readonly events: Queue<Kept>;
  readonly waits: Queue<OpenAction>;
}

/** Pairs raised events with the waits for them, oldest with oldest. */
export class RaisedEvents {
  private arrivals = 0;
  private readonly channels = new CompactMap<string, Channel>();
  /** The channels that may hold both an event and a wait. */
  private readonly candidates = new Set<Channel>();

  constructor(private readonly ledger: ActionLedger) {}

  keep(event: RaisedEvent): void {
    this.touch(event.name).events.push({ arrival: this.arrivals++, event });
  }

  addWait(name: string, wait: OpenAction): void {
    this.touch(name).waits.push(wait);
  }

  /** One pair at a time, so that the code can cancel its other waits before they take anything. */
  takeMatch(): { wait: OpenAction; event: RaisedEvent } | undefined {
    let oldest: { channel: Channel; kept: Kept; wait: OpenAction } | undefined;
    for (const channel of this.candidates) {
      const kept = channel.events.peek();
      const wait = this.firstOpenWait(channel);
      if (!kept || !wait) this.candidates.delete(channel);
      else if (!oldest || kept.arrival < oldest.kept.arrival) oldest = { channel, kept, wait };
    }
    if (!oldest) return undefined;
    oldest.channel.events.shift();
    oldest.channel.waits.shift();
    return { wait: oldest.wait, event: oldest.kept.event };
  }

  notTaken(): RaisedEvent[] {
    return [...this.channels.values()]
      .flatMap(({ events }) => [...events])
      .sort((a, b) => a.arrival - b.arrival)
      .map(({ event }) => event);
  }

  private firstOpenWait({ waits }: Channel): OpenAction | undefined {
    waits.shiftWhile((wait) => !this.ledger.find(wait.sequence));
    return waits.peek();
  }

  private touch(name: string): Channel {
    const key = name.toLowerCase();
    const channel = this.channels.get(key) ?? { events: new Queue<Kept>(), waits: new Queue<OpenAction>() };
    this.channels.set(key, channel);
    this.candidates.add(channel);
    return channel;
  }
}
