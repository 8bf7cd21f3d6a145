import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { navigate } from '../state/route';
import { useShortcuts } from '../state/use-shortcuts';
import { Dialog } from '../widgets/dialog';
import { IconButton } from '../widgets/icon';

const EXPLANATIONS = [
  [['i', 't', 'a', 's'], 'Instances, timers, audit, start'],
  [['/'], 'Search'],
  [['j', 'k'], 'Next and previous row; Enter opens it'],
  [['[', ']'], 'One event back or forward in a history'],
  [['?'], 'This list'],
] as const;

function focusRow(offset: number): void {
  const rows = [...document.querySelectorAll<HTMLElement>('[data-row]')];
  const index = rows.findIndex((row) => row === document.activeElement);
  rows[Math.max(index + offset, 0)]?.focus();
}

/** The keys that work on every page, and the button that lists them. */
export function Shortcuts(): VNode {
  const [isOpen, setIsOpen] = useState(false);
  useShortcuts({
    i: () => navigate('#/instances'),
    t: () => navigate('#/timers'),
    a: () => navigate('#/audit'),
    s: () => navigate('#/start'),
    j: () => focusRow(1),
    k: () => focusRow(-1),
    '/': () => document.querySelector<HTMLElement>('input[type=search]')?.focus(),
    '?': () => setIsOpen(true),
  });
  return (
    <>
      <IconButton icon="keyboard" label="Keyboard shortcuts" onClick={() => setIsOpen(true)} />
      {isOpen && (
        <Dialog title="Keyboard shortcuts" onClose={() => setIsOpen(false)}>
          <dl class="shortcuts">
            {EXPLANATIONS.map(([keys, meaning]) => (
              <>
                <dt>
                  {keys.map((key) => (
                    <kbd>{key}</kbd>
                  ))}
                </dt>
                <dd>{meaning}</dd>
              </>
            ))}
          </dl>
        </Dialog>
      )}
    </>
  );
}
