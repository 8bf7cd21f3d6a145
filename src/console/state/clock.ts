import { Observable, useObserved } from './observable';

const TICK_MS = 1000;

const ticks = new Observable(0);
window.setInterval(() => ticks.set(ticks.value + 1), TICK_MS);

/** The present time, and a new render each second. */
export function useNowMs(): number {
  useObserved(ticks);
  return Date.now();
}

/** Ends early, and without an error, once `signal` is aborted. */
export function pause(durationMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      window.clearTimeout(timer);
      signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = window.setTimeout(end, signal.aborted ? 0 : durationMs);
    signal.addEventListener('abort', end);
  });
}
