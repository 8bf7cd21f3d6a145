import { LIMIT, type Database, type Statement } from '../store/sqlite/open-database';
import { BLOCK_ROWS, blockOf } from './shelves';

// Text too short to have a trigram is looked up in `title_scraps`: the single characters and pairs of each block.
export const TITLE_TABLES = `
  CREATE VIRTUAL TABLE titles USING fts5 (title, content = '', columnsize = 0, tokenize = 'trigram case_sensitive 1');
  CREATE TABLE title_scraps (block INTEGER NOT NULL, scrap TEXT NOT NULL, PRIMARY KEY (block, scrap)) STRICT, WITHOUT ROWID;`;

const TRIGRAM_CHARACTERS = 3;
/** Each character costs a look-up, and more would hardly narrow the search. */
const SOUGHT_CHARACTERS_MAX = 64;

type Entry = readonly [rowNumber: number, title: string];

/** Tells where a part of a title may be. It can name too much but never too little, so check the title itself. */
export class TitleIndex {
  private readonly insert: Statement<[number, string]>;
  private readonly deleteOne: Statement<[number, string]>;
  private readonly insertScraps: Statement<[number, string]>;
  private readonly deleteUnusedScraps: Statement<[{ block: number }]>;
  private readonly selectScrap: Statement<[number, string]>;
  private readonly selectSome: Statement<[string, number], number>;
  private readonly selectLastBefore: Statement<[string, number], number>;
  private added: Entry[] = [];
  private removed: Entry[] = [];

  constructor(database: Database) {
    this.insert = database.prepare('INSERT INTO titles (rowid, title) VALUES (?, ?)');
    this.deleteOne = database.prepare("INSERT INTO titles (titles, rowid, title) VALUES ('delete', ?, ?)");
    this.insertScraps = database.prepare(
      'INSERT OR IGNORE INTO title_scraps SELECT ?, value FROM json_each(?)',
    );
    this.deleteUnusedScraps = database.prepare(
      'DELETE FROM title_scraps WHERE block = @block AND NOT EXISTS (SELECT 1 FROM shelves WHERE block = @block)',
    );
    this.selectScrap = database.prepare('SELECT 1 FROM title_scraps WHERE block = ? AND scrap = ?');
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

  add(rowNumber: number, title: string): void {
    this.added.push([rowNumber, indexable(title)]);
  }

  remove(rowNumber: number, title: string): void {
    this.removed.push([rowNumber, indexable(title)]);
  }

  /** Call it in the transaction of the changes, after the shelves are saved, and `forget` however that ends. */
  save(): void {
    // FTS5 writes out a segment whenever a row number is lower than the one before.
    for (const entry of this.removed.sort(byRowNumber)) this.deleteOne.run(...entry);
    for (const entry of this.added.sort(byRowNumber)) this.insert.run(...entry);
    for (const block of new Set(this.removed.map(([rowNumber]) => blockOf(rowNumber))))
      this.deleteUnusedScraps.run({ block });
    for (const [block, scraps] of scrapsByBlock(this.added))
      this.insertScraps.run(block, JSON.stringify([...scraps]));
  }

  forget(): void {
    this.added = [];
    this.removed = [];
  }

  /** Nothing if there are more than `countMax`, or if the part is too short to tell. */
  rowsWith(part: string, countMax: number): number[] | undefined {
    const phrase = phraseOf(part);
    const rowNumbers = phrase === undefined ? undefined : this.selectSome.all(phrase, countMax + 1);
    return rowNumbers && rowNumbers.length <= countMax ? rowNumbers : undefined;
  }

  /** The test is cheapest when asked of later blocks first. */
  blockTestFor(part: string): (block: number) => boolean {
    const phrase = phraseOf(part);
    if (phrase === undefined) return (block) => this.selectScrap.get(block, indexable(part)) !== undefined;
    const answers = new Map<number, boolean>();
    return (block) => {
      if (!answers.has(block)) {
        const rowNumber = this.selectLastBefore.get(phrase, (block + 1) * BLOCK_ROWS);
        const matchingBlock = rowNumber === undefined ? -1 : blockOf(rowNumber);
        answers.set(matchingBlock, true);
        for (let passed = block; passed > matchingBlock; passed--) answers.set(passed, false);
      }
      return answers.get(block) === true;
    };
  }
}

function byRowNumber([a]: Entry, [b]: Entry): number {
  return a - b;
}

/** FTS5 takes a NUL for the end of a query. */
function indexable(text: string): string {
  return text.replaceAll('\0', ' ');
}

function phraseOf(part: string): string | undefined {
  const characters = [...indexable(part)].slice(0, SOUGHT_CHARACTERS_MAX);
  if (characters.length < TRIGRAM_CHARACTERS) return undefined;
  return `"${characters.join('').replaceAll('"', '""')}"`;
}

function scrapsByBlock(entries: readonly Entry[]): Map<number, Set<string>> {
  const byBlock = new Map<number, Set<string>>();
  for (const [rowNumber, title] of entries) {
    const scraps = byBlock.get(blockOf(rowNumber)) ?? new Set();
    byBlock.set(blockOf(rowNumber), scraps);
    let previous = '';
    for (const character of title) {
      scraps.add(character).add(previous + character);
      previous = character;
    }
  }
  return byBlock;
}
