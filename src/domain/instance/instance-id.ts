/** Begins the ids of the engine's own instances. */
export const OWN_ID_PREFIX = '@';

/** Begins the names of the built-in workflows and entities. */
export const RESERVED_NAME_PREFIX = 'perdure.';

export function isReservedName(name: string): boolean {
  return name.toLowerCase().startsWith(RESERVED_NAME_PREFIX);
}

/** Why a caller may not use this id, if there is a reason. */
export function instanceIdFault(id: string, charactersMax: number): string | undefined {
  if (id.trim() === '') return 'must not be blank';
  if (id.length > charactersMax) return `must be at most ${charactersMax} characters, not ${id.length}`;
  if (id.startsWith(OWN_ID_PREFIX))
    return "must not begin with @, which is kept for the engine's own instances";
  if (/[/\\#?\p{Cc}\p{Cs}]/u.test(id)) return 'must not contain / \\ # ? or control characters';
  if (id === '.' || id === '..') return 'must not be . or .., which a URL cannot hold';
  return undefined;
}

/** For an instance of a built-in workflow, such as `@alert:…`. */
export function ownId(workflow: string, unique: string): string {
  return `${OWN_ID_PREFIX}${workflow.replace(/^perdure\./, '')}:${unique}`;
}

export function childIdOf(runId: string, sequence: number): string {
  return `${runId}:${sequence}`;
}
