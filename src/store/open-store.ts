import path from 'node:path';
import type { EventStore } from './event-store';
import { SqliteStore } from './sqlite/sqlite-store';

export interface OpenedStore {
  readonly store: EventStore;
  /** Where this node keeps its read models. */
  readonly projectionsFile: string;
}

export function openStore(url: string, options: { readonly mustExist?: boolean } = {}): Promise<OpenedStore> {
  const file = /^sqlite:(?:\/\/)?(.+)$/i.exec(url)?.[1];
  if (file === undefined) {
    // The rest of the URL may hold a password.
    const given = /^[a-z][a-z\d+]+:/i.exec(url)?.[0] ?? url;
    return Promise.reject(
      new Error(`The store must be given as sqlite:PATH, not as ${JSON.stringify(given)}.`),
    );
  }
  return Promise.resolve().then(() => {
    const store = SqliteStore.open(path.resolve(file), options);
    return { store, projectionsFile: `${store.file}.projections` };
  });
}
