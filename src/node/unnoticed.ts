// Nest keeps some state for the whole process, and a node may boot inside somebody else's Nest app.
import { Logger } from '@nestjs/common';
import { AggregateRootStorage } from '@nestjs/cqrs/dist/storages/aggregate-root.storage';

const BOOT_CONTEXTS = new Set([
  'NestFactory',
  'InstanceLoader',
  'RoutesResolver',
  'RouterExplorer',
  'NestApplication',
]);

let queue: Promise<unknown> = Promise.resolve();

/** Boots an app without a trace in the host's log, and without taking what waits for the host's `CqrsModule`. */
export function bootUnnoticed<App>(boot: () => Promise<App>): Promise<App> {
  // One at a time, so that each puts back the original.
  const booting = queue.then(async () => {
    const restorers = [muteBootLog(), shieldPublishables()];
    try {
      return await boot();
    } finally {
      for (const restore of restorers) restore();
    }
  });
  queue = booting.catch(() => undefined);
  return booting;
}

/** Nest's own `logger: false` would silence the host for good. */
function muteBootLog(): () => void {
  const logger = Logger.prototype as { log: (this: { context?: string }, ...parts: unknown[]) => void };
  const { log } = logger;
  logger.log = function (...parts): void {
    if (!BOOT_CONTEXTS.has(this.context ?? '')) log.apply(this, parts);
  };
  return () => void (logger.log = log);
}

/** The first `CqrsModule` to boot binds every `@Publishable()` class to its own event bus. */
function shieldPublishables(): () => void {
  const registry = AggregateRootStorage as unknown as { storage: unknown[] };
  const waiting = registry.storage.splice(0);
  return () => void registry.storage.unshift(...waiting);
}
