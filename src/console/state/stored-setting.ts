type Lifetime = 'localStorage' | 'sessionStorage';

/** Two consoles may share an origin, under different path prefixes. */
const keyOf = (name: string): string => `perdure:${location.pathname}:${name}`;

export function readSetting(lifetime: Lifetime, name: string): string | undefined {
  try {
    return window[lifetime].getItem(keyOf(name)) ?? undefined;
  } catch {
    return undefined;
  }
}

export function writeSetting(lifetime: Lifetime, name: string, value: string | undefined): void {
  try {
    if (value === undefined) window[lifetime].removeItem(keyOf(name));
    else window[lifetime].setItem(keyOf(name), value);
  } catch {
    // Where the browser forbids storage, a setting lasts as long as the page.
  }
}
