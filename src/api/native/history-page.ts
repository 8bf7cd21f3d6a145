import type { Attribution } from '../../domain/cause';
import type { Fact, Stamped } from '../../domain/decider';
import { maskSecrets } from '../../domain/masking';
import { toInstant, type Instant } from '../../domain/time';
import type { Page } from '../../engine/instances/queries';

export interface HistoryItem {
  readonly revision: number;
  readonly type: string;
  readonly time: Instant;
  readonly correlationId: string;
  readonly by?: Attribution;
  readonly data: object;
}

export function toHistoryPage({ items, cursor }: Page<Stamped<Fact>>): Page<HistoryItem> {
  return {
    items: items.map(({ revision, type, timeMs, correlationId, by, data }) => ({
      revision,
      type,
      time: toInstant(timeMs),
      correlationId,
      by,
      data: maskSecrets(data),
    })),
    cursor,
  };
}
