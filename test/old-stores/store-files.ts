import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import Database from 'better-sqlite3';
import { temporaryDirectory } from '../support/cleanup';
import { ROOT } from '../support/perdure-process';

export const STORES = path.join(ROOT, 'test/fixtures/stores');

const LOG = 'events.db';
const READ_MODELS = 'events.db.projections';
const KNOWN = 'known.json';

/** Keeps one moment of a running node's files, as a crash would, with what the world outside knew by then. */
export function saveStore(directory, runningFile, known) {
  if (fs.existsSync(directory))
    throw new Error(
      `${directory} exists. A released store is never made again: raise the package's version.`,
    );
  const draft = temporaryDirectory();
  for (const name of [LOG, READ_MODELS])
    snapshot(path.join(path.dirname(runningFile), name), path.join(draft, name));
  fs.writeFileSync(path.join(draft, KNOWN), `${JSON.stringify(known, null, 1)}\n`);
  const traces = tracesOfMachine(draft);
  if (traces.length > 0) throw new Error(`The store would tell of this machine: ${traces.join(', ')}`);
  fs.mkdirSync(directory, { recursive: true });
  for (const name of [LOG, READ_MODELS, KNOWN])
    fs.copyFileSync(path.join(draft, name), path.join(directory, name));
}

/** By way of a copy, since the node has its files locked. A vacuum folds the write-ahead log in, and drops free pages. */
function snapshot(file, destination) {
  const copy = path.join(temporaryDirectory(), 'copy.db');
  for (const suffix of ['', '-wal']) fs.copyFileSync(file + suffix, copy + suffix);
  const database = new Database(copy);
  database.prepare('VACUUM INTO ?').run(destination);
  database.close();
}

/** Paths, stack frames and ports. */
function tracesOfMachine(directory) {
  const text = [LOG, READ_MODELS, KNOWN]
    .map((name) => fs.readFileSync(path.join(directory, name), 'latin1'))
    .join();
  const found = text.match(/node_modules|\.[cm]?[jt]s:\d+|node:internal|(127\.0\.0\.1|localhost):\d+/g) ?? [];
  return [...new Set(found), ...[ROOT, os.tmpdir()].filter((name) => text.includes(name))];
}

export const knownOf = (name) => JSON.parse(fs.readFileSync(path.join(STORES, name, KNOWN), 'utf8'));

/** Returns the log's file. An upgrade finds the old read models beside it, and a restored backup has none. */
export function copyOfStore(name, { withReadModels = false } = {}) {
  const directory = temporaryDirectory();
  for (const file of withReadModels ? [LOG, READ_MODELS] : [LOG])
    fs.copyFileSync(path.join(STORES, name, file), path.join(directory, file));
  return path.join(directory, LOG);
}
