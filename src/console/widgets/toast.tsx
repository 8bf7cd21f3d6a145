import type { VNode } from 'preact';
import { Observable, useObserved } from '../state/observable';

const SHOWN_MS = 3500;

const message = new Observable('');
let hidingTimer: number | undefined;

export function announce(text: string): void {
  message.set(text);
  window.clearTimeout(hidingTimer);
  hidingTimer = window.setTimeout(() => message.set(''), SHOWN_MS);
}

export function Toast(): VNode {
  const text = useObserved(message);
  return <div role="status">{text && <div class="toast">{text}</div>}</div>;
}
