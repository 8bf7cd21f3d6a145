import type { VNode } from 'preact';
import type { Instant } from '../../domain/time';
import { formatDateAndTime } from '../text/time';
import { RelativeTime } from '../widgets/time';

export function TickList({ ticks }: { ticks: readonly Instant[] }): VNode {
  return (
    <ol class="listing spread" aria-label="Next ticks">
      {ticks.map((tick) => (
        <li key={tick}>
          {formatDateAndTime(tick)}
          <span class="muted">
            <RelativeTime time={tick} />
          </span>
        </li>
      ))}
    </ol>
  );
}
