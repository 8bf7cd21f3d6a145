import { CompactMap } from '../../domain/compact-map';
import { isCodesDoing } from '../../domain/instance/event-groups';
import type { InstanceEvent } from '../../domain/instance/events';

/** Whether a turn left this event. Every delivery before it has then been answered once already. */
export function marksTurn(event: InstanceEvent): boolean {
  return (
    isCodesDoing(event) ||
    (event.type === 'LogWritten' && event.data.step === undefined) ||
    event.type === 'ActionsSetAside'
  );
}

/** What the code must be told as it asks, though the history has it only after the delivery that leads to the asking. */
export class Foresight {
  readonly patchIds = new Set<string>();
  readonly callbackUrls = new CompactMap<number, string>();

  /** Returns the index of the last event that marks a turn, or -1. */
  scan(events: readonly InstanceEvent[]): number {
    for (const { type, data } of events) {
      if (type === 'PatchApplied') this.patchIds.add(data.patchId);
      // A fork leaves out the URLs of the original's that were still open.
      else if (type === 'CallbackAwaited' && data.url !== '') this.callbackUrls.set(data.sequence, data.url);
    }
    return events.findLastIndex(marksTurn);
  }
}
