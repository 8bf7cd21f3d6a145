import { setTimeout as pause } from 'node:timers/promises';

/** Polls until `read` gives something truthy. The deadline only ends a test that has already failed. */
export async function eventually(read, what = String(read)) {
  const deadlineMs = Date.now() + 45_000;
  for (;;) {
    const value = await read();
    if (value) return value;
    if (Date.now() > deadlineMs) throw new Error(`Gave up waiting for: ${what}`);
    await pause(5);
  }
}

/** A promise that the test settles. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}
