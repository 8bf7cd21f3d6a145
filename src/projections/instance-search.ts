import { OWN_ID_PREFIX } from '../domain/instance/instance-id';
import type { InstanceStatus } from '../domain/instance/state';
import { LIMIT, type Database } from '../store/sqlite/open-database';
import { LAST_CODE_POINT } from './row-page';
import type { Shelf } from './shelves';
import { foldTitle, type TitleIndex } from './title-index';

export interface InstanceFilter {
  readonly statuses?: readonly InstanceStatus[];
  readonly workflow?: string;
  /** The engine's own instances are left out unless this, or their workflow, asks for them. */
  readonly idPrefix?: string;
  readonly isFlagged?: boolean;
  readonly titlePart?: string;
  /** Both inclusive. */
  readonly createdFromMs?: number;
  readonly createdToMs?: number;
  readonly finishedFromMs?: number;
  readonly finishedToMs?: number;
}

/** The last item of a page, which lists run newest first from. */
export type ListKey = readonly [createdAtMs: number, id: string];

type Condition = [sql: string, ...parameters: (string | number)[]];

interface Search {
  readonly filter: InstanceFilter;
  readonly ofShelves: readonly Condition[];
  readonly ofRows: readonly Condition[];
  readonly limit: number;
}

interface Match {
  readonly number: number;
  readonly createdAtMs: number;
}

const NEWEST_FIRST = `ORDER BY created_at_ms DESC, id DESC ${LIMIT}`;

/**
 * Finds a page of instances. No one index gives the order of age for a prefix or a part of a title, so it first
 * gathers a few candidates that are sure to include the page, and then sorts those.
 */
export class InstanceSearch {
  constructor(
    private readonly database: Database,
    private readonly titles: TitleIndex,
    /** So many rows are read one by one sooner than shelves are opened. */
    private readonly fewRowsMax: number,
  ) {}

  /** The numbers of the rows, newest first. */
  find(filter: InstanceFilter, after: ListKey | undefined, limit: number): number[] {
    const search = {
      filter,
      ofShelves: shelfConditions(filter, after),
      ofRows: rowConditions(filter, after),
      limit,
    };
    const candidates = this.fewById(filter) ?? this.fewByTitle(filter) ?? this.newestOnShelves(search);
    const [where, ...parameters] = allOf([...search.ofShelves, ...search.ofRows]);
    return this.database
      .prepare<unknown[], number>(
        `SELECT instances.number FROM (SELECT value FROM json_each(?))
         CROSS JOIN instances ON instances.number = value CROSS JOIN shelves ON shelves.number = shelf
         WHERE ${where} ${NEWEST_FIRST}`,
      )
      .pluck()
      .all(JSON.stringify(candidates), ...parameters, limit);
  }

  private fewById({ idPrefix }: InstanceFilter): number[] | undefined {
    if (!idPrefix) return undefined;
    const [where, ...parameters] = beginsWith(idPrefix);
    const rowNumbers = this.database
      .prepare<unknown[], number>(`SELECT number FROM instances WHERE ${where} LIMIT ${this.fewRowsMax + 1}`)
      .pluck()
      .all(...parameters);
    return rowNumbers.length <= this.fewRowsMax ? rowNumbers : undefined;
  }

  private fewByTitle({ titlePart }: InstanceFilter): number[] | undefined {
    return titlePart ? this.titles.rowsWith(foldTitle(titlePart), this.fewRowsMax) : undefined;
  }

  /** Opens shelves from the newest, until the rest are too old to reach the page. */
  private newestOnShelves({ filter, ofShelves, ofRows, limit }: Search): number[] {
    const mayHaveMatch = this.shelfTestFor(filter);
    const [shelfWhere, ...shelfParameters] = allOf(ofShelves);
    const [rowWhere, ...rowParameters] = allOf(ofRows);
    const selectShelves = this.database.prepare<unknown[], Shelf>(
      `SELECT number, block, count, newest_ms AS newestMs FROM shelves WHERE ${shelfWhere} ORDER BY newest_ms DESC`,
    );
    const selectMatches = this.database.prepare<unknown[], Match>(
      `SELECT number, created_at_ms AS createdAtMs FROM instances INDEXED BY instances_by_shelf
       WHERE shelf = ? AND created_at_ms >= ? AND ${rowWhere} ${NEWEST_FIRST}`,
    );
    let matches: Match[] = [];
    let floorMs = -Infinity;
    for (const shelf of selectShelves.iterate(...shelfParameters)) {
      if (shelf.newestMs < floorMs) break;
      if (!mayHaveMatch(shelf)) continue;
      matches.push(...selectMatches.all(shelf.number, floorMs, ...rowParameters, limit));
      floorMs = matches.sort((a, b) => b.createdAtMs - a.createdAtMs)[limit - 1]?.createdAtMs ?? floorMs;
      // Ties stay, for SQLite to order: it compares ids by other rules than JavaScript.
      matches = matches.filter(({ createdAtMs }) => createdAtMs >= floorMs);
    }
    return matches.map(({ number }) => number);
  }

  /** The prefix comes first, since it is far cheaper to rule out than the title. */
  private shelfTestFor({ idPrefix, titlePart }: InstanceFilter): (shelf: Shelf) => boolean {
    if (!titlePart) return () => true;
    const mayHaveTitle = this.titles.shelfTestFor(foldTitle(titlePart));
    if (!idPrefix) return mayHaveTitle;
    const [where, ...parameters] = beginsWith(idPrefix);
    const selectAny = this.database.prepare(
      `SELECT 1 FROM instances INDEXED BY instances_by_shelf WHERE shelf = ? AND ${where} LIMIT 1`,
    );
    return (shelf) => selectAny.get(shelf.number, ...parameters) !== undefined && mayHaveTitle(shelf);
  }
}

function shelfConditions(filter: InstanceFilter, after: ListKey | undefined): Condition[] {
  const { statuses, workflow, idPrefix, isFlagged, createdFromMs, createdToMs } = filter;
  const conditions: Condition[] = [['newest_ms >= ?', createdFromMs ?? 0]];
  if (createdToMs !== undefined) conditions.push(['oldest_ms <= ?', createdToMs]);
  if (after) conditions.push(['oldest_ms <= ?', after[0]]);
  if (statuses) conditions.push([`status IN (${statuses.map(() => '?').join()})`, ...statuses]);
  if (workflow) conditions.push(['workflow = ?', workflow]);
  if (idPrefix) conditions.push(['is_own = ?', Number(idPrefix.startsWith(OWN_ID_PREFIX))]);
  else if (!workflow) conditions.push(['NOT is_own']);
  if (isFlagged !== undefined) conditions.push(['is_flagged = ?', Number(isFlagged)]);
  return conditions;
}

function rowConditions(filter: InstanceFilter, after: ListKey | undefined): Condition[] {
  const { idPrefix, titlePart, createdFromMs, createdToMs, finishedFromMs, finishedToMs } = filter;
  const conditions: Condition[] = [['created_at_ms >= ?', createdFromMs ?? 0]];
  if (createdToMs !== undefined) conditions.push(['created_at_ms <= ?', createdToMs]);
  if (after) conditions.push(['(created_at_ms, id) < (?, ?)', ...after]);
  if (finishedFromMs !== undefined) conditions.push(['finished_at_ms >= ?', finishedFromMs]);
  if (finishedToMs !== undefined) conditions.push(['finished_at_ms <= ?', finishedToMs]);
  if (idPrefix) conditions.push(beginsWith(idPrefix));
  if (titlePart) conditions.push(['instr(title, ?)', foldTitle(titlePart)]);
  return conditions;
}

function beginsWith(idPrefix: string): Condition {
  return ['id BETWEEN ? AND ?', idPrefix, idPrefix + LAST_CODE_POINT];
}

function allOf(conditions: readonly Condition[]): Condition {
  return [
    conditions.map(([sql]) => sql).join(' AND '),
    ...conditions.flatMap(([, ...parameters]) => parameters),
  ];
}
