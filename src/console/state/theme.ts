import { readSetting, writeSetting } from './stored-setting';

/** Until one is chosen, the style sheet follows the system. */
export function applyTheme(theme: string | undefined = readSetting('localStorage', 'theme')): void {
  if (theme !== undefined) document.documentElement.dataset.theme = theme;
}

export function switchTheme(): void {
  const systemTheme = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  const theme = (document.documentElement.dataset.theme ?? systemTheme) === 'dark' ? 'light' : 'dark';
  writeSetting('localStorage', 'theme', theme === systemTheme ? undefined : theme);
  applyTheme(theme);
}
