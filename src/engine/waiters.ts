import type { CancelTimer, Clock } from '../domain/clock';

type Release<News> = (news?: News) => void;

/** Callers that wait, each for a time, for news under a key. */
export class Waiters<News> {
  private readonly byKey = new Map<string, Set<Release<News>>>();
  private isClosed = false;

  constructor(private readonly clock: Clock) {}

  /** For a time, or until a signal. Resolves to nothing if that comes first, or if the node stops. */
  wait(key: string, limit: number | AbortSignal): Promise<News | undefined> {
    if (this.isClosed || (typeof limit !== 'number' && limit.aborted)) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const waiters = this.byKey.get(key) ?? new Set();
      const release: Release<News> = (news) => {
        cancelLimit();
        waiters.delete(release);
        if (waiters.size === 0) this.byKey.delete(key);
        resolve(news);
      };
      const cancelLimit = this.onLimit(limit, () => release());
      this.byKey.set(key, waiters.add(release));
    });
  }

  has(key: string): boolean {
    return this.byKey.has(key);
  }

  release(key: string, news?: News): void {
    for (const release of this.byKey.get(key) ?? []) release(news);
  }

  close(): void {
    this.isClosed = true;
    for (const key of this.byKey.keys()) this.release(key);
  }

  private onLimit(limit: number | AbortSignal, onReached: () => void): CancelTimer {
    if (typeof limit === 'number') return this.clock.setTimer(limit, onReached);
    limit.addEventListener('abort', onReached);
    return () => limit.removeEventListener('abort', onReached);
  }
}
