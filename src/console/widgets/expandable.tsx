import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Icon } from './icon';

interface ExpandableProps {
  /** The class that lays out the row's cells. */
  readonly layout: string;
  readonly isCurrent?: boolean;
  readonly isFuture?: boolean;
  readonly onOpen?: () => void;
  /** Called only while the row is open, since a payload may be large. */
  readonly details: () => ComponentChildren;
  readonly children: ComponentChildren;
}

export function ExpandableRow({
  layout,
  isCurrent,
  isFuture,
  onOpen,
  details,
  children,
}: ExpandableProps): VNode {
  const [isOpen, setIsOpen] = useState(false);
  const toggle = (): void => {
    if (!isOpen) onOpen?.();
    setIsOpen(!isOpen);
  };
  return (
    <li class={isFuture ? 'expandable future' : 'expandable'} aria-current={isCurrent || undefined}>
      <button class={layout} aria-expanded={isOpen} data-row onClick={toggle}>
        <Icon name="next" />
        {children}
      </button>
      {isOpen && <div class="details">{details()}</div>}
    </li>
  );
}
