import { useLayoutEffect } from 'preact/hooks';

const TYPING_TARGETS = 'textarea, select, input:not([type=range], [type=checkbox]), dialog *';

/** Single keys, which do nothing while someone types or a dialog is open. */
export function useShortcuts(actions: Readonly<Partial<Record<string, () => void>>>): void {
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => {
      const action = actions[event.key];
      // Many layouts need AltGr, which reads as Ctrl with Alt, for brackets.
      const isChord = event.metaKey || (event.ctrlKey && !event.altKey);
      if (!action || isChord || (event.target as Element).matches(TYPING_TARGETS)) return;
      event.preventDefault();
      action();
    };
    document.addEventListener('keydown', listener);
    return () => document.removeEventListener('keydown', listener);
  }, [actions]);
}
