import path from 'node:path';
import { Command } from 'commander';
import { counted } from '../domain/text';
import { sqliteFileOf } from '../store/open-store';
import { backUp } from '../store/sqlite/backup';
import { flag, storeFlag, withOwnTwin } from './options';
import { say } from './output';

export function backupCommand(): Command {
  return new Command('backup')
    .description('write a consistent copy of a SQLite store, which may be in use, to a new file')
    .argument('[file]', 'the same as --to')
    .addOption(storeFlag())
    .addOption(withOwnTwin('backup', flag('--to <file>', 'the file to write')))
    .action((file: string | undefined, flags: { store: string; to?: string }) =>
      backup(flags.store, file ?? flags.to),
    );
}

function backup(storeUrl: string, given: string | undefined): void {
  const file = sqliteFileOf(storeUrl);
  if (file === undefined)
    throw new Error(
      "Only a SQLite store, given as sqlite:PATH, is backed up this way. Use the database's own tools.",
    );
  if (!given) throw new Error('Name the file to write: perdure backup FILE.');
  const destination = sqliteFileOf(given) ?? path.resolve(given);
  say(`Backed up ${counted(backUp(file, destination), 'event')} to ${destination}.`);
}
