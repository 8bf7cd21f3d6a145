export type Json = null | boolean | number | string | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json;
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A copy that its holder may change freely. */
export function copyJson<T extends Json | undefined>(value: T): T {
  return typeof value === 'object' && value !== null ? (JSON.parse(JSON.stringify(value)) as T) : value;
}

/** Other services spell their fields in either PascalCase or camelCase. */
export function fieldInAnyCase(value: Json | undefined, lowerCaseName: string): Json | undefined {
  if (!isJsonObject(value)) return undefined;
  return Object.entries(value).find(([name]) => name.toLowerCase() === lowerCaseName)?.[1];
}
