import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { schemaFaultsInFile } from './event-schemas';

const cleanups: (() => unknown)[] = [];

/** Runs after the present test, last registered first. */
export function afterTest(cleanup: () => unknown) {
  cleanups.push(cleanup);
}

afterEach(async () => {
  const errors: unknown[] = [];
  for (const cleanup of cleanups.splice(0).reverse()) {
    try {
      await cleanup();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
});

/** Before it is removed, every event in any events.db under it is checked against event-schemas/. */
export function temporaryDirectory() {
  const directory = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'perdure-test-')));
  afterTest(() => {
    const stores = ['events.db', '.perdure/events.db'].map((name) => path.join(directory, name));
    const faults = stores.filter((file) => fs.existsSync(file)).flatMap(schemaFaultsInFile);
    fs.rmSync(directory, { recursive: true, force: true });
    expect(faults).toEqual([]);
  });
  return directory;
}
