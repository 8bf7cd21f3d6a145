const WEIGHED_CHARACTERS_MIN = 1024;
/** About what V8 takes for an empty object, in bytes. */
const CHARACTERS_PER_CONTAINER = 56;

/**
 * How many characters of plain text take as much heap as this JSON does once it is parsed. Bounds on memory go by it,
 * since 2 MiB of `[{},{},…]` take over 40 MiB. A bracket within a string counts too, which errs on the safe side.
 */
export function weighedCharacters(json: string): number {
  let characters = json.length;
  if (characters < WEIGHED_CHARACTERS_MIN) return characters;
  for (const bracket of '{[') {
    for (let index = json.indexOf(bracket); index >= 0; index = json.indexOf(bracket, index + 1))
      characters += CHARACTERS_PER_CONTAINER;
  }
  return characters;
}
