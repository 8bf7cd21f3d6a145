import type { WorkLine, WorkRow, WorkTable } from '../../projections/work-table';
import { keyOf, type Seat } from './leases';

interface Offer {
  readonly row: WorkRow;
  /** Those that take this work. */
  readonly seats: readonly Seat[];
}

/** As much as the workers have room for, oldest first. It reads no further down any line than that. */
export function chooseWork(
  table: WorkTable,
  seats: readonly Seat[],
  isRemote: (line: WorkLine) => boolean,
  isFree: (row: WorkRow) => boolean,
): Offer[] {
  const offers: (Offer & { arrival: number })[] = [];
  for (const line of table.lines()) {
    const takers = seats.filter((seat) => seat.roomFor(line.kind) > 0 && seat.worker.accepts(line));
    let room = takers.reduce((sum, seat) => sum + seat.roomFor(line.kind), 0);
    if (room === 0 || !isRemote(line)) continue;
    for (const row of table.rowsOf(line)) {
      const willing = isFree(row) ? takers.filter((seat) => !seat.declinedUntilMs.has(keyOf(row))) : [];
      if (willing.length === 0) continue;
      offers.push({ row, seats: willing, arrival: row.arrival });
      if (--room === 0) break;
    }
  }
  return offers.sort((a, b) => a.arrival - b.arrival);
}

/** The least busy that has room. */
export function chooseSeat({ row: { kind }, seats }: Offer): Seat | undefined {
  return seats.filter((seat) => seat.roomFor(kind) > 0).sort((a, b) => a.counts[kind] - b.counts[kind])[0];
}
