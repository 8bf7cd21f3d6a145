// The log has events in the order that they arrived. A worker needs them in the order that it answered them.
import type { Stamped } from '../../decider';
import { Queue } from '../../queue';
import { eventGroup } from '../event-groups';
import type { EventOfType, InstanceEvent } from '../events';
import { unwrapKept } from '../kept-history';
import { isNews } from './state';

type Event = Stamped<InstanceEvent>;

const ACTIONS = [
  'StepScheduled',
  'TimerCreated',
  'ChildScheduled',
  'EntityCalled',
  'EntitySignaled',
  'EventSent',
  'TerminationSent',
  'EntityLocksRequested',
  'EntityLockReleased',
] as const;

export type RemoteAction = EventOfType<(typeof ACTIONS)[number]>;
export const isRemoteAction = eventGroup(...ACTIONS);

export interface RecordedRemoteTurn {
  readonly taken: Stamped<EventOfType<'TurnTaken'>>;
  readonly given: readonly Event[];
  readonly done: Stamped<RemoteAction>[];
}

/** One generation of a remote run, turn by turn. */
export class RemoteHistory {
  readonly turns: RecordedRemoteTurn[] = [];
  /** By sequence. */
  readonly actions = new Map<number, Stamped<RemoteAction>>();
  readonly unseen = new Queue<Event>();

  constructor(events: Iterable<Event> = []) {
    for (const event of events) this.observe(event);
  }

  observe(stored: Event): void {
    const event = unwrapKept(stored);
    if (isNews(event)) this.unseen.push(event);
    else if (event.type === 'TurnTaken')
      this.turns.push({ taken: event, given: this.take(event.data.eventCount), done: [] });
    else if (isRemoteAction(event)) {
      this.actions.set(event.data.sequence, event);
      this.turns.at(-1)?.done.push(event);
    }
  }

  private take(count: number): Event[] {
    return Array.from({ length: count }, () => {
      const event = this.unseen.peek() as Event;
      this.unseen.shift();
      return event;
    });
  }
}
