import type { ApiRequest, Connection } from './connection';
import type { CallOptions } from './options';
import { withinTimeout } from './waiting';

const PAGE_ITEMS = 500;

interface Page<Item> {
  readonly items: Item[];
  readonly cursor: string | null;
}

/** Asks for each page only when the one before has been used up. */
export async function* readItems<Item>(
  connection: Connection,
  target: string,
  query: ApiRequest['query'],
  options: CallOptions | undefined,
): AsyncGenerator<Item> {
  let cursor: string | undefined;
  do {
    const request = { method: 'GET', target, query: { ...query, limit: PAGE_ITEMS, cursor } } as const;
    const page = (await connection.send(request, options)).body as Page<Item>;
    yield* page.items;
    cursor = page.cursor ?? undefined;
  } while (cursor !== undefined);
}

export function readAll<Item>(
  connection: Connection,
  target: string,
  given: CallOptions = {},
): Promise<Item[]> {
  return withinTimeout(given, `Reading ${target}`, async (options) => {
    const items: Item[] = [];
    for await (const item of readItems<Item>(connection, target, {}, options)) items.push(item);
    return items;
  });
}
