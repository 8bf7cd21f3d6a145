/** The share of the axis, after the last event, into which open actions reach. */
const OPEN_TAIL_PERCENT = 6;

/**
 * Places times from 0 to 100. Each gap between two events weighs by its logarithm, or a week's wait would leave
 * no room for the steps around it. Order and overlap stay true.
 */
export function timeAxis(timesMs: readonly number[]): (timeMs: number) => number {
  const sorted = [...new Set(timesMs)].sort((a, b) => a - b);
  const offsets = new Map<number, number>();
  let total = 0;
  sorted.forEach((timeMs, index) => {
    total += Math.log1p(timeMs - (sorted[index - 1] ?? timeMs)) ** 2;
    offsets.set(timeMs, total);
  });
  return (timeMs) => {
    const offset = offsets.get(timeMs);
    return offset === undefined ? 100 : (offset / (total || 1)) * (100 - OPEN_TAIL_PERCENT);
  };
}
