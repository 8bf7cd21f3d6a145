const NAME_CHARACTERS_MAX = 100;

export interface EntityId {
  readonly name: string;
  readonly key: string;
}

/** `@name@key`, as in Durable Functions. The name ignores letter case, and the key does not. */
export function formatEntityId({ name, key }: EntityId): string {
  return `@${name.toLowerCase()}@${key}`;
}

export function parseEntityId(id: string): EntityId {
  const separator = id.indexOf('@', 1);
  return { name: id.slice(1, separator), key: id.slice(separator + 1) };
}

/** Why this text cannot be an entity's key, or the name of a lock or throttle, if there is a reason. */
export function keyFault(key: unknown, charactersMax: number): string | undefined {
  if (typeof key !== 'string') return `must be text, not ${typeof key}`;
  if (key.length > charactersMax) return `must be at most ${charactersMax} characters, not ${key.length}`;
  return /[\p{Cc}\p{Cs}]/u.test(key) ? 'must not contain control characters' : undefined;
}

/** For a name that comes from outside, and has no definition to vouch for it. */
export function entityNameFault(name: string): string | undefined {
  if (name.trim() === '' || name.includes('@')) return 'must not be blank, or contain @';
  return keyFault(name, NAME_CHARACTERS_MAX);
}
