export type Undo = () => void;

/** Replaces a property, until what it returns is called. */
export function patch(target: object, key: string, replace: (original) => unknown): Undo {
  const descriptor = Object.getOwnPropertyDescriptor(target, key);
  if (!descriptor) throw new Error(`There is no ${key} to patch.`);
  Object.defineProperty(target, key, { value: replace(target[key]), configurable: true, writable: true });
  return () => void Object.defineProperty(target, key, descriptor);
}
