import type { VirtualClock } from './virtual-clock';

/** Lets a stub take virtual time. */
export type Sleep = (delayMs: number) => Promise<void>;

interface Task {
  readonly what: string;
  readonly instanceId?: string;
  sleepCount: number;
}

/** The users' code that is under way: steps, stubs and scheduled actions. Time must not pass it by. */
export class Activity {
  private readonly tasks = new Set<Task>();

  constructor(private readonly clock: VirtualClock) {}

  /** Describes what is running, rather than waiting for virtual time. */
  awake(): string[] {
    return [...this.tasks].filter(({ sleepCount }) => sleepCount === 0).map(({ what }) => what);
  }

  /** How many instances have a step that waits for virtual time. A call, whose instance is not known, counts as one. */
  sleepingInstanceCount(): number {
    return new Set(
      [...this.tasks].filter(({ sleepCount }) => sleepCount > 0).map((task) => task.instanceId ?? task),
    ).size;
  }

  /** Once `signal` is aborted the engine no longer waits for the work, and nor does time. */
  async track<Result>(
    about: Omit<Task, 'sleepCount'> & { readonly signal?: AbortSignal },
    work: (sleep: Sleep) => Result,
  ): Promise<Awaited<Result>> {
    const task: Task = { ...about, sleepCount: 0 };
    const forget = (): void => void this.tasks.delete(task);
    this.tasks.add(task);
    about.signal?.addEventListener('abort', forget);
    try {
      return await work((delayMs) => this.sleep(task, delayMs, about.signal));
    } finally {
      forget();
    }
  }

  private sleep(task: Task, delayMs: number, signal: AbortSignal | undefined): Promise<void> {
    this.clock.stopAtPresentTimers();
    task.sleepCount += 1;
    return new Promise((resolve, reject) => {
      const wake = (): void => {
        task.sleepCount -= 1;
        signal?.removeEventListener('abort', abort);
        resolve();
      };
      const cancel = this.clock.setTimer(delayMs, wake, true);
      const abort = (): void => {
        cancel();
        reject(signal?.reason as Error);
      };
      if (signal?.aborted) abort();
      signal?.addEventListener('abort', abort);
    });
  }
}
