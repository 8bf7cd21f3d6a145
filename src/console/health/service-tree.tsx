import type { VNode } from 'preact';
import type { CheckedService } from '../api/health-shapes';
import { Icon } from '../widgets/icon';
import { HealthBadge, STATUS_TONES } from './health-badge';
import type { TreeItem } from './unfold-tree';

const REPEAT_NOTES = { cycle: 'a cycle: it is above', duplicate: 'shown in full elsewhere' };

export function ServiceTree({ items, label }: { items: readonly TreeItem[]; label: string }): VNode {
  return (
    <ul class="service-tree" aria-label={label}>
      {items.map(({ service, repeat, children }) => (
        <li key={service.url}>
          {repeat ? (
            <p class="service repeat" data-tone={STATUS_TONES[service.health.Status]} title={service.url}>
              <Icon name={repeat === 'cycle' ? 'retry' : 'copy'} />
              <HealthBadge status={service.health.Status} /> <strong>{service.name}</strong>{' '}
              <span class="muted">{REPEAT_NOTES[repeat]}</span>
            </p>
          ) : (
            <Service service={service} />
          )}
          {children.length > 0 && <ServiceTree items={children} label={`Dependencies of ${service.name}`} />}
        </li>
      ))}
    </ul>
  );
}

function Service({ service: { url, name, health } }: { service: CheckedService }): VNode {
  return (
    <details class="service" data-tone={STATUS_TONES[health.Status]}>
      <summary data-row>
        <Icon name="next" />
        <HealthBadge status={health.Status} /> <strong>{name}</strong>{' '}
        {health.Status > 0 && <span>{health.Message}</span>}
      </summary>
      <p class="mono muted">{url}</p>
      <ul aria-label={`Resources of ${name}`}>
        {health.Resources.map(({ Resource, Status, Message, SerializedData }) => (
          <li>
            <HealthBadge status={Status} /> <strong>{Resource}</strong> <span>{Message}</span>{' '}
            {SerializedData && <span class="mono muted">{SerializedData}</span>}
          </li>
        ))}
      </ul>
    </details>
  );
}
