// Arrays and plain objects count by their content, so that a change in place is seen. All else counts by identity.

type Container = Record<string, unknown>;

function isContainer(value: unknown): value is Container {
  if (typeof value !== 'object' || value === null) return false;
  // Not compared with Object.prototype, which differs between realms.
  const prototype: unknown = Object.getPrototypeOf(value);
  return Array.isArray(value) || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function copyData<Value>(value: Value, copies = new Map<unknown, unknown>()): Value {
  if (!isContainer(value)) return value;
  if (copies.has(value)) return copies.get(value) as Value;
  // A spread keeps an own "__proto__" key as data, and so the assignment below does too.
  const copy = (Array.isArray(value) ? [...value] : { ...value }) as Container;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = copyData(copy[key], copies);
  return copy as Value;
}

/** As in JSON, a key that holds `undefined` is as good as absent. */
export function isSameData(a: unknown, b: unknown, met = new Map<unknown, Set<unknown>>()): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (!isContainer(a) || !isContainer(b) || Array.isArray(a) !== Array.isArray(b)) return false;
  if (Array.isArray(a) && a.length !== b.length) return false;
  // If a pair that comes up again differs, its first comparison says so.
  if (met.get(a)?.has(b)) return true;
  met.set(a, (met.get(a) ?? new Set()).add(b));
  return [...new Set([...Object.keys(a), ...Object.keys(b)])].every((key) =>
    isSameData(ownValue(a, key), ownValue(b, key), met),
  );
}

function ownValue(container: Container, key: string): unknown {
  return Object.hasOwn(container, key) ? container[key] : undefined;
}
