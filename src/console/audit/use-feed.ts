import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { keepReading, LONG_POLL_SECONDS, readAudit } from '../api/live';
import type { ApiError } from '../api/request';
import type { AuditEvent } from '../api/shapes';
import { pause } from '../state/clock';
import type { Parameters } from '../state/route';

export const FEED_EVENTS_MAX = 200;
const READ_GAP_MS = 250;

interface Feed {
  /** Newest first. */
  readonly events: readonly AuditEvent[];
  readonly readCount: number;
  /** Whether the last page was full, so that more may be waiting. */
  readonly isBehind: boolean;
  /** Whether the feed knows its place in the log. */
  readonly hasBegun: boolean;
  readonly error?: ApiError;
}

/** Follows the log from `after`. Its place is kept through a pause or a lost connection, so it leaves no gap. */
export function useFeed(filter: Parameters, after: string | undefined, isPaused: boolean): Feed {
  const [feed, setFeed] = useState<Feed>({ events: [], readCount: 0, isBehind: false, hasBegun: false });
  const cursor = useRef(after);
  useLayoutEffect(() => {
    if (isPaused) return undefined;
    // The first read answers at once, with a position that a later one can go on from.
    let wait = 0;
    const read = async (signal: AbortSignal): Promise<void> => {
      const page = await readAudit(
        { ...filter, after: cursor.current, limit: FEED_EVENTS_MAX, wait },
        signal,
      );
      if (signal.aborted) return;
      cursor.current = page.cursor;
      wait = LONG_POLL_SECONDS;
      setFeed(({ events, readCount }) => ({
        events: [...page.items.toReversed(), ...events].slice(0, FEED_EVENTS_MAX),
        readCount: readCount + page.items.length,
        isBehind: page.items.length === FEED_EVENTS_MAX,
        hasBegun: true,
      }));
      await pause(READ_GAP_MS, signal);
    };
    return keepReading(read, (error) => {
      wait = 0;
      setFeed((last) => ({ ...last, error }));
    });
  }, [isPaused]);
  return feed;
}
