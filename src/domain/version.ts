/** Reads `major` or `major.minor`. */
export function parseVersion(text: string): { major: number; minor: number } | undefined {
  const [, major, minor = '0'] = /^(\d{1,9})(?:\.(\d{1,9}))?$/.exec(text) ?? [];
  return major === undefined ? undefined : { major: Number(major), minor: Number(minor) };
}

/** NaN, which equals no major, for text that is not a version. */
export function majorOf(version: string): number {
  return parseVersion(version)?.major ?? NaN;
}
