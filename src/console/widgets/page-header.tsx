import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';

export function useDocumentTitle(title: string): void {
  useEffect(() => void (document.title = `${title} · Perdure`), [title]);
}

interface PageHeaderProps {
  readonly title: string;
  readonly lead: string;
  readonly children?: ComponentChildren;
}

export function PageHeader({ title, lead, children }: PageHeaderProps): VNode {
  useDocumentTitle(title);
  return (
    <header class="page-header">
      <div>
        <h1>{title}</h1>
        <p class="muted">{lead}</p>
      </div>
      <div class="row">{children}</div>
    </header>
  );
}
