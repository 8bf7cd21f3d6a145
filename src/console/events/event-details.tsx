import type { VNode } from 'preact';
import { Payload } from '../widgets/payload';
import { describeTarget, type EventVersion } from './event-shapes';

export function EventDetails({ version }: { version: EventVersion }): VNode {
  const { contract, publishers, subscriptions } = version;
  return (
    <aside class="card panel" aria-label="Configuration">
      <Payload label="Contract" value={contract} />
      <h2>Publishers</h2>
      <ul class="listing">
        {publishers.map(({ client, publicationId }) => (
          <li>
            {client}
            <small class="mono">{publicationId}</small>
          </li>
        ))}
        {publishers.length === 0 && <li class="muted">None</li>}
      </ul>
      <h2>Subscribers</h2>
      <ul class="listing">
        {subscriptions.map(({ client, priority, ...target }) => (
          <li>
            {client} {priority && <span class="muted">priority {priority}</span>}
            <small class="verbatim">{describeTarget(target)}</small>
          </li>
        ))}
        {subscriptions.length === 0 && <li class="muted">None</li>}
      </ul>
    </aside>
  );
}
