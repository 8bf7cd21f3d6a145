// Where a subscription is in the log. A position means nothing in a copy or a restored backup, but events keep their times.
import { MINUTE_MS } from '../../domain/time';

/** The log is only roughly in order of time, since clocks differ. */
const OVERLAP_MS = MINUTE_MS;

export interface Bookmark {
  /** In any other store, the subscription reads from the start and leaves out what is earlier. */
  readonly fromMs: number;
  /** Where it was made or has last caught up. There times do not count, so a clock that is wrong loses no event. */
  readonly storeId: string;
}

export interface Place {
  readonly position: string;
  /** Without one, it starts over in another store. */
  readonly bookmark?: Bookmark;
}

export function earliestMsAt({ bookmark }: Place, storeId: string): number | undefined {
  return bookmark?.storeId === storeId ? undefined : bookmark?.fromMs;
}

/** It never goes back beyond `first`, the subscription's start. */
export function moveBookmark(
  bookmark: Bookmark | undefined,
  first: Bookmark | undefined,
  { lastSentMs, caughtUpIn }: { readonly lastSentMs?: number; readonly caughtUpIn?: string },
): Bookmark | undefined {
  if (!bookmark || !first) return undefined;
  return {
    fromMs: lastSentMs === undefined ? bookmark.fromMs : Math.max(first.fromMs, lastSentMs - OVERLAP_MS),
    storeId: caughtUpIn ?? bookmark.storeId,
  };
}
