import { LIMIT, type Database, type Statement } from '../store/sqlite/open-database';
import type { Shelf, Shelves } from './shelves';

// `titles` finds rows by trigrams. `title_scraps` has the single characters and pairs that each shelf's titles have had:
// it serves text that is too short for a trigram, and tells the shelves of one block apart.
export const TITLE_TABLES = `
  CREATE VIRTUAL TABLE titles USING fts5 (title, content = '', columnsize = 0, tokenize = 'trigram case_sensitive 1');
  CREATE TABLE title_scraps (shelf INTEGER NOT NULL, scrap TEXT NOT NULL, PRIMARY KEY (shelf, scrap)) STRICT, WITHOUT ROWID;
  CREATE TRIGGER shelf_removed AFTER DELETE ON shelves BEGIN DELETE FROM title_scraps WHERE shelf = old.number; END;`;

const TRIGRAM_CHARACTERS = 3;
/** Each character costs a look-up, and more would hardly narrow the search. */
const SOUGHT_CHARACTERS_MAX = 64;
/** Of a block. Such a shelf is read through sooner than a common phrase is looked up. */
const SMALL_SHELF_SHARE = 1 / 16;

export interface TitledRow {
  readonly number: number;
  readonly shelf: number | null;
  readonly title: string | null;
}

/** A row that is new has no `before`, and one that is gone no `after`. */
export interface RowChange {
  readonly before?: TitledRow;
  readonly after?: TitledRow;
}

/** Tells where a part of a title may be. It can name too much but never too little, so check the title itself. */
export class TitleIndex {
  private readonly insert: Statement<[number, string]>;
  private readonly deleteOne: Statement<[number, string]>;
  private readonly insertScraps: Statement<[number, string]>;
  private readonly selectScrap: Statement<[number, string]>;
  private readonly selectSome: Statement<[string, number], number>;
  private readonly selectLastBefore: Statement<[string, number], number>;

  constructor(
    database: Database,
    private readonly shelves: Shelves,
  ) {
    this.insert = database.prepare('INSERT INTO titles (rowid, title) VALUES (?, ?)');
    this.deleteOne = database.prepare("INSERT INTO titles (titles, rowid, title) VALUES ('delete', ?, ?)");
    this.insertScraps = database.prepare(
      'INSERT OR IGNORE INTO title_scraps SELECT ?, value FROM json_each(?)',
    );
    this.selectScrap = database.prepare('SELECT 1 FROM title_scraps WHERE shelf = ? AND scrap = ?');
    this.selectSome = database
      .prepare<[string, number], number>(`SELECT rowid FROM titles WHERE titles MATCH ? ${LIMIT}`)
      .pluck();
    // The driver binds numbers as reals, and FTS5 seeks only to an integer.
    this.selectLastBefore = database
      .prepare<[string, number], number>(
        'SELECT rowid FROM titles WHERE titles MATCH ? AND rowid < CAST(? AS INTEGER) ORDER BY rowid DESC LIMIT 1',
      )
      .pluck();
  }

  /** Call it in the transaction of the changes. */
  save(changes: readonly RowChange[]): void {
    const retitled = changes.filter(
      ({ before, after }) => before?.number !== after?.number || before?.title !== after?.title,
    );
    for (const entry of entriesOf(retitled.map(({ before }) => before))) this.deleteOne.run(...entry);
    for (const entry of entriesOf(retitled.map(({ after }) => after))) this.insert.run(...entry);
    const scrapsByShelf = new Map<number, Set<string>>();
    for (const { after } of changes) {
      if (!after?.title || after.shelf === null) continue;
      scrapsByShelf.set(after.shelf, scrapsOf(indexable(after.title), scrapsByShelf.get(after.shelf)));
    }
    for (const [shelf, scraps] of scrapsByShelf) this.insertScraps.run(shelf, JSON.stringify([...scraps]));
  }

  /** Nothing if there are more than `countMax`, or if the part is too short to tell. */
  rowsWith(part: string, countMax: number): number[] | undefined {
    const phrase = phraseOf(part);
    const rowNumbers = phrase === undefined ? undefined : this.selectSome.all(phrase, countMax + 1);
    return rowNumbers && rowNumbers.length <= countMax ? rowNumbers : undefined;
  }

  /** The test is cheapest when asked of later blocks first. */
  shelfTestFor(part: string): (shelf: Shelf) => boolean {
    const scraps = [...scrapsOf(soughtIn(part))];
    const phrase = phraseOf(part);
    const blockTest = phrase === undefined ? undefined : this.blockTestFor(phrase);
    const smallCountMax = this.shelves.blockRows * SMALL_SHELF_SHARE;
    return ({ number, block, count }) =>
      scraps.every((scrap) => this.selectScrap.get(number, scrap)) &&
      (count <= smallCountMax || (blockTest?.(block) ?? true));
  }

  /** One look-up answers for all the blocks down to the next that has the phrase. */
  private blockTestFor(phrase: string): (block: number) => boolean {
    const { blockRows } = this.shelves;
    const answers = new Map<number, boolean>();
    return (block) => {
      if (!answers.has(block)) {
        const rowNumber = this.selectLastBefore.get(phrase, (block + 1) * blockRows);
        const matchingBlock = rowNumber === undefined ? -1 : this.shelves.blockOf(rowNumber);
        answers.set(matchingBlock, true);
        for (let passed = block; passed > matchingBlock; passed--) answers.set(passed, false);
      }
      return answers.get(block) === true;
    };
  }
}

/** In order, since FTS5 writes out a segment whenever a row number is lower than the one before. */
function entriesOf(rows: readonly (TitledRow | undefined)[]): [rowNumber: number, title: string][] {
  return rows
    .flatMap((row): [number, string][] => (row?.title ? [[row.number, indexable(row.title)]] : []))
    .sort(([a], [b]) => a - b);
}

/** FTS5 takes a NUL for the end of a query. */
function indexable(text: string): string {
  return text.replaceAll('\0', ' ');
}

function soughtIn(part: string): string[] {
  return [...indexable(part)].slice(0, SOUGHT_CHARACTERS_MAX);
}

function phraseOf(part: string): string | undefined {
  const characters = soughtIn(part);
  if (characters.length < TRIGRAM_CHARACTERS) return undefined;
  return `"${characters.join('').replaceAll('"', '""')}"`;
}

function scrapsOf(characters: Iterable<string>, scraps = new Set<string>()): Set<string> {
  let previous = '';
  for (const character of characters) {
    scraps.add(character).add(previous + character);
    previous = character;
  }
  return scraps;
}

/** As titles are kept and sought. Half a surrogate pair would be read back as other text than was indexed. */
export function foldTitle(text: string): string {
  return text.toLowerCase().replace(/\p{Cs}/gu, '\uFFFD');
}
