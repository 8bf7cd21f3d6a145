#!/usr/bin/env node
import { Command } from 'commander';
import { messageOf } from '../domain/failure';
import { backupCommand } from './backup-command';
import { copyStoreCommand } from './copy-store-command';
import { packageVersion } from '../node/package-version';
import { rebuildCommand } from './rebuild-command';
import { serveCommand } from './serve-command';

new Command('perdure')
  .description('A durable execution engine: webhook timers and workflows that finish whatever crashes.')
  .version(packageVersion())
  .addCommand(serveCommand())
  .addCommand(rebuildCommand())
  .addCommand(backupCommand())
  .addCommand(copyStoreCommand())
  .parseAsync()
  // Explicit, since workflow modules may hold sockets and timers of their own.
  .then(
    () => process.exit(0),
    (error: unknown) => {
      process.stderr.write(`perdure: ${messageOf(error)}\n`);
      process.exit(1);
    },
  );
