import type { VNode } from 'preact';
import type { Instant } from '../../domain/time';
import { nativeUrl } from '../api/urls';
import { useGet } from '../state/use-query';
import type { FormValues } from '../state/use-submission';
import { formatDuration } from '../text/time';
import { ErrorNotice } from '../widgets/notices';
import { backoffTicksAfter, describeSchedule } from './schedule';
import { TickList } from './tick-list';
import { tickPolicyOf } from './timer-request';

const PREVIEWED_TICKS = 5;

export function SchedulePreview({ values }: { values: FormValues }): VNode {
  const count = Math.max(Math.min(Number(values.ticksMax ?? Infinity), PREVIEWED_TICKS), 1);
  return (
    <aside class="card panel" aria-label="Preview">
      <h2>Preview</h2>
      {values.kind === 'cron' ? (
        <CronPreview values={values} count={count} />
      ) : (
        <BackoffPreview values={values} count={count} />
      )}
    </aside>
  );
}

interface PreviewProps {
  readonly values: FormValues;
  readonly count: number;
}

function CronPreview({ values: { cron, timeZone }, count }: PreviewProps): VNode {
  const { data, error, isStale } = useGet<{ next: Instant[] }>(
    cron && nativeUrl(['cron'], { expression: cron, timeZone, count }),
  );
  if (!data) return <ErrorNotice error={error} />;
  return (
    <div class="stack" aria-busy={isStale}>
      <p class="headline">{describeSchedule({ CRON: cron })}</p>
      <h3>{data.next.length > 0 ? 'Next ticks, in your time zone' : 'No later time matches'}</h3>
      <TickList ticks={data.next} />
    </div>
  );
}

function BackoffPreview({ values, count }: PreviewProps): VNode {
  const policy = tickPolicyOf(values);
  if (!Object.values(policy).every((value) => value > 0)) return <p class="muted">Fill in the waits.</p>;
  // Counted from the epoch, each tick's time is its distance from the start.
  const ticks = backoffTicksAfter(policy, new Date(0).toISOString(), -1, count);
  return (
    <div class="stack">
      <p class="headline">{describeSchedule({ TimerOptions: policy })}</p>
      <ol class="listing spread">
        {ticks.map((tick, index) => (
          <li>
            Tick {index + 1} <span class="muted">after {formatDuration(Date.parse(tick))}</span>
          </li>
        ))}
      </ol>
    </div>
  );
}
