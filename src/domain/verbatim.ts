// A remote worker's payloads are text, and it gets them back to the letter. Most are exactly what `JSON.stringify`
// would write, and are stored as their value. Any other is stored as its text, which only callers see as a value.
import { isJsonObject, type Json } from './json';

export const VERBATIM_KEY = '$perdure.text';

/** `value` is needed only where parsing the text would not give it. */
export function verbatim(text: string, value?: Json): Json {
  return { [VERBATIM_KEY]: text, ...(value !== undefined && { value }) };
}

export function verbatimTextOf(payload: Json | undefined): string | undefined {
  const text = isJsonObject(payload) ? payload[VERBATIM_KEY] : undefined;
  return typeof text === 'string' ? text : undefined;
}

export function textOf(payload: Json | undefined): string | undefined {
  return verbatimTextOf(payload) ?? JSON.stringify(payload);
}

/** What callers and in-process code get. */
export function plainOf<Payload extends Json | undefined>(payload: Payload): Payload | Json {
  if (!isJsonObject(payload) || typeof payload[VERBATIM_KEY] !== 'string') return payload;
  if (payload.value !== undefined) return payload.value;
  try {
    return JSON.parse(payload[VERBATIM_KEY]) as Json;
  } catch {
    // A caller's own data, which happens to have the key.
    return payload;
  }
}
