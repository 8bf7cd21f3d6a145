import { toMilliseconds } from '../sdk/duration';
import { TimeoutError } from '../sdk/errors';
import type { CallOptions } from './options';

/** Node fires a longer timer at once. */
const TIMER_MS_MAX = 2 ** 31 - 1;

/** Runs `work` with `timeout` folded into its signal, and leaves no timer or listener behind. */
export async function withinTimeout<Options extends CallOptions, Result>(
  options: Options,
  subject: string,
  work: (options: Options) => Promise<Result>,
): Promise<Result> {
  const { signal, timeout } = options;
  signal?.throwIfAborted();
  if (timeout === undefined) return work(options);
  const timeoutMs = Math.min(toMilliseconds(timeout, 'timeout'), TIMER_MS_MAX);
  const controller = new AbortController();
  const passOn = (): void => controller.abort(signal?.reason);
  const timer = setTimeout(
    () => controller.abort(new TimeoutError(`${subject} took more than ${timeoutMs} ms.`)),
    timeoutMs,
  );
  signal?.addEventListener('abort', passOn);
  try {
    return await work({ ...options, signal: controller.signal, timeout: undefined });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', passOn);
  }
}

/** Rejects with the signal's reason, even if `work` takes no notice of it. */
export function unlessAborted<Result>(work: Promise<Result>, signal?: AbortSignal | null): Promise<Result> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

export async function pause(delayMs: number, signal: AbortSignal | undefined): Promise<void> {
  if (delayMs <= 0) return;
  let timer: NodeJS.Timeout | undefined;
  const due = new Promise((resolve) => (timer = setTimeout(resolve, Math.min(delayMs, TIMER_MS_MAX))));
  await unlessAborted(due, signal).finally(() => clearTimeout(timer));
}

/** Nothing if the header is absent, or is not a number of seconds. */
export function retryAfterMs(headers: Headers): number | undefined {
  const seconds = headers.get('retry-after') ?? '';
  return /^\d+(\.\d+)?$/.test(seconds) ? Number(seconds) * 1000 : undefined;
}
