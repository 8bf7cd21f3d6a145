import { SECOND_MS } from '../domain/time';

const WAIT_SECONDS_MAX = 60;

/** How long a reply may be held, for a caller who asks to wait so long. */
export function longPollMs(waitSeconds: number): number {
  return Math.min(waitSeconds, WAIT_SECONDS_MAX) * SECOND_MS;
}
