// A branch of a workflow may fail before the code awaits it, and a real timer may call `ctx`. Either would end the
// process, and end it again on every replay. In somebody else's process, only those two may be survived.
import { AsyncLocalStorage } from 'node:async_hooks';
import { toFailure } from '../domain/failure';
import type { Logger } from '../engine/logger';

const loggerOfWorkflowCode = new AsyncLocalStorage<Logger>();
const tolerated = new WeakSet<object>();
let isWatching = false;

/** Runs workflow code so that whatever it leaves unhandled can be told from the host's own errors. */
export function containStrayErrors<Result>(logger: Logger, code: () => Result): Result {
  if (!isWatching) watch();
  return loggerOfWorkflowCode.run(logger, code);
}

/** A listener would not do: having one at all changes what Node does with the host's own rejections. */
function watch(): void {
  isWatching = true;
  const emit = process.emit.bind(process) as (event: string, ...details: unknown[]) => boolean;
  const filter: typeof emit = (event, ...details) => absorbs(event, details) || emit(event, ...details);
  process.emit = filter as typeof process.emit;
}

function absorbs(event: string, [first, second]: readonly unknown[]): boolean {
  if (event === 'rejectionHandled') return tolerated.has(first as object);
  const logger = loggerOfWorkflowCode.getStore();
  if (!logger) return false;
  // The instance has been halted over it, and that is logged.
  if (event === 'uncaughtException') return toFailure(first).name === 'NotDurableError';
  if (event !== 'unhandledRejection') return false;
  tolerated.add(second as object);
  logger.warn({ error: toFailure(first) }, 'A promise of a workflow failed with nothing awaiting it');
  return true;
}
