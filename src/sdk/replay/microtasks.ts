/**
 * Resolves once the microtask queue is empty, without giving I/O or timers a chance to run:
 * Node takes up a tick that a microtask queued only after the last microtask.
 */
export function microtasksSettled(): Promise<void> {
  return new Promise((resolve) => {
    void Promise.resolve().then(() => process.nextTick(resolve));
  });
}
