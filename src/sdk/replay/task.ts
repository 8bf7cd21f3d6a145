/** What a task tells the executor about how the code is using it. */
export interface TaskSource {
  onAwaited(): void;
  cancel(): void;
}

/**
 * The promise of an action. It reports being awaited, by which a stall is told from a wait,
 * and hands its source on through `then`, so that `ctx.race` can cancel `ctx.sleep(…).then(…)`.
 */
export class Task<T> extends Promise<T> {
  declare source?: TaskSource;

  override then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.source?.onAwaited();
    const derived = super.then(onFulfilled, onRejected) as Task<Fulfilled | Rejected>;
    derived.source = this.source;
    return derived;
  }

  /** An action may fail before the code gets round to awaiting it. That is no unhandled rejection. */
  tolerateRejection(): void {
    void super.then(undefined, () => undefined);
  }
}

export function cancelIfTask(value: unknown): void {
  if (value instanceof Task) value.source?.cancel();
}
