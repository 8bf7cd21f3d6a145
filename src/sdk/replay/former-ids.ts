/** Whether `recorded` is `requested`, but for former ids where a fork's code has put its own, as in a URL's path. */
export function differsOnlyById(
  requested: string,
  recorded: string,
  ownId: string,
  formerIds: readonly string[],
): boolean {
  const ids = [ownId, ...formerIds].map((id) => id.toLowerCase());
  const [first = '', ...pieces] = requested.toLowerCase().split(ownId.toLowerCase());
  const text = recorded.toLowerCase();
  // The places in the text that the pieces so far can end at.
  let ends = text.startsWith(first) ? [first.length] : [];
  for (const piece of pieces) {
    const reached = ends.flatMap((end) =>
      ids.filter((id) => text.startsWith(id + piece, end)).map((id) => end + id.length + piece.length),
    );
    ends = [...new Set(reached)];
  }
  return pieces.length > 0 && ends.includes(text.length);
}
