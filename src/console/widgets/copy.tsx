import type { VNode } from 'preact';
import { IconButton } from './icon';
import { announce } from './toast';

/** Nothing, where the page is not a secure context and so has no clipboard. */
export function CopyButton({ text, label }: { text: string; label: string }): VNode | null {
  if (!window.isSecureContext) return null;
  const copy = (): void =>
    void navigator.clipboard.writeText(text).then(
      () => announce('Copied'),
      () => announce('The browser refused to copy'),
    );
  return <IconButton icon="copy" label={label} onClick={copy} />;
}

export function ShellCommand({ command }: { command: string }): VNode {
  return (
    <div class="code-block">
      <pre>{command}</pre>
      <CopyButton text={command} label="Copy the command" />
    </div>
  );
}
