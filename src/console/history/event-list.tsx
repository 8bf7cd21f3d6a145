import type { VNode } from 'preact';
import type { HistoryEvent } from '../api/shapes';
import { changeQuery } from '../state/route';
import { describeActor, describeEvent, toneOfEvent } from '../text/describe-event';
import { Badge } from '../widgets/badge';
import { ExpandableRow } from '../widgets/expandable';
import { usePagedRows } from '../widgets/pagers';
import { Payload } from '../widgets/payload';
import { TimeOfDay } from '../widgets/time';

export function EventList({
  events,
  revision,
}: {
  events: readonly HistoryEvent[];
  revision: number;
}): VNode {
  const [page, pager] = usePagedRows(
    events,
    events.findLastIndex((event) => event.revision <= revision),
    'events',
  );
  return (
    <>
      <ol class="rows" aria-label="Events">
        {page.map((event) => (
          <ExpandableRow
            key={event.revision}
            layout="event"
            isCurrent={event.revision === revision}
            isFuture={event.revision > revision}
            details={() => <EventDetails event={event} />}
          >
            <span class="mono muted">{event.revision}</span>
            <TimeOfDay time={event.time} />
            <span>
              <Badge state={event.type} tone={toneOfEvent(event.type)} />
            </span>
            <bdi class="ellipsis">
              {describeEvent(event)} {event.by && <span class="muted">{describeActor(event.by)}</span>}
            </bdi>
          </ExpandableRow>
        ))}
      </ol>
      {pager}
    </>
  );
}

function EventDetails({ event }: { event: HistoryEvent }): VNode {
  return (
    <>
      <Payload label="Data" value={event.data} />
      <button class="link" onClick={() => changeQuery({ at: event.revision })}>
        Show the instance as it was after this event
      </button>
    </>
  );
}
