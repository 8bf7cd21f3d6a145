#!/usr/bin/env node
import { describeFailure } from '../store/sqlite/disk-room';
import { CommandError, EXIT } from './exit-codes';
import { exitOnceWritten, say } from './output';
import { program } from './program';

void program()
  .parseAsync()
  .catch((error: unknown) => {
    const message = `perdure: ${describeFailure(error)}`;
    // A compiler's message has several lines. A server's has one, whatever users' text is in it.
    say(...(error instanceof CommandError ? [message] : message.split('\n')));
    process.exitCode = error instanceof CommandError ? error.exitCode : EXIT.refused;
  })
  .finally(exitOnceWritten);
