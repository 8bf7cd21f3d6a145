/** Returns the text as it was typed: parsing and printing it again would round a large number unseen. */
export function checkedJson(label: string, text: string | undefined): string | undefined {
  if (text === undefined || text.trim() === '') return undefined;
  try {
    JSON.parse(text);
    return text;
  } catch (cause) {
    throw new Error(`The ${label} is not JSON. Text needs double quotes. ${(cause as Error).message}`, {
      cause,
    });
  }
}
