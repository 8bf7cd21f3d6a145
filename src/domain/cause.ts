/** Who gave a command, and why. It is stored in the command's first event, and so is covered by the hash chain. */
export interface Attribution {
  /** What let the request in: nothing, the API key, a JWT, or the signed code of a handed-out URL. */
  auth: 'none' | 'key' | 'token' | 'code';
  /** The JWT's subject. Only this and `auth` are vouched for. */
  subject?: string;
  /** What the caller calls itself. */
  name?: string;
  reason?: string;
}

/** What a command stems from: a caller, or else, for the engine's own, a correlation id alone. */
export type Cause = string | { readonly correlationId: string; readonly by: Attribution };

export function correlationIdOf(cause: Cause): string {
  return typeof cause === 'string' ? cause : cause.correlationId;
}

/** What the `data` of any event may hold besides its own fields. Readers of the event never see it there. */
export interface Annotations {
  /** On the first event of a caller's command. */
  by?: Attribution;
  /** On an event that opens a later generation, so that it can still be checked once all before it is erased. */
  previousHash?: string;
}
