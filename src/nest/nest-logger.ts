import { Logger as NestLogger } from '@nestjs/common';
import { maskSecrets } from '../domain/masking';
import type { LogFields, Logger } from '../engine/logger';

/** Logs through whichever logger the host has given Nest. */
export function nestLogger(): Logger {
  const logger = new NestLogger('Perdure');
  return {
    debug: (fields, message) => logger.debug(lineOf(fields, message)),
    info: (fields, message) => logger.log(lineOf(fields, message)),
    warn: (fields, message) => logger.warn(lineOf(fields, message)),
    error: (fields, message) => logger.error(lineOf(fields, message)),
  };
}

function lineOf(fields: LogFields, message: string): string {
  // JSON escapes the C0 controls but not the C1 ones, which terminals obey too.
  return `${message} ${JSON.stringify(maskSecrets(fields)).replace(/[\x7f-\x9f]/g, '?')}`;
}
