import type { Clock } from '../domain/clock';

type Release<News> = (news?: News) => void;

/** Callers that wait, each for a time, for news under a key. */
export class Waiters<News> {
  private readonly byKey = new Map<string, Set<Release<News>>>();
  private isClosed = false;

  constructor(private readonly clock: Clock) {}

  /** Resolves to nothing if the time runs out or the node stops. */
  wait(key: string, waitMs: number): Promise<News | undefined> {
    if (this.isClosed) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const waiters = this.byKey.get(key) ?? new Set();
      const release: Release<News> = (news) => {
        cancelTimer();
        waiters.delete(release);
        if (waiters.size === 0) this.byKey.delete(key);
        resolve(news);
      };
      const cancelTimer = this.clock.setTimer(waitMs, () => release());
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
}
