import type { VNode } from 'preact';
import { useChangeCount } from '../api/live';
import type { Instance } from '../api/shapes';
import { changeQuery, instanceLink, useRoute } from '../state/route';
import { countOf } from '../text/wording';
import { Badge } from '../widgets/badge';
import { CheckFilter, SearchFilter } from '../widgets/filters';
import { Icon } from '../widgets/icon';
import { Awaiting, EmptyState } from '../widgets/notices';
import { PageHeader } from '../widgets/page-header';
import { CursorPager } from '../widgets/pagers';
import { RelativeTime } from '../widgets/time';
import { definitionOf, describeSchedule, nextTickOf } from './schedule';
import { useTimerPage } from './use-timer-page';

export function TimersPage(): VNode {
  const { idPrefix, unfinished, cursor } = useRoute().query;
  const status = unfinished && 'Pending,Running,Suspended,Halted';
  const { data: page, error, isStale } = useTimerPage({ idPrefix, status }, cursor, useChangeCount());
  return (
    <>
      <PageHeader title="Timers" lead="Each calls a URL on a schedule, through restarts and crashes.">
        <a class="button primary" href="#/timers/new">
          <Icon name="plus" />
          New timer
        </a>
      </PageHeader>
      <section class="card" aria-busy={isStale}>
        <div class="toolbar" role="search">
          <SearchFilter parameter="idPrefix" label="Name begins with" />
          <CheckFilter parameter="unfinished" label="Unfinished only" />
        </div>
        {!page && <Awaiting error={error} />}
        {page?.items.length === 0 && (
          <EmptyState icon="clock" title={(idPrefix ?? status) ? 'No timer matches' : 'No timers yet'}>
            <p>
              A cron timer calls at set times, such as each weekday at nine. A retry timer calls after growing
              waits, until the URL gives the answer that you want.
            </p>
            <a class="button" href="#/timers/new">
              Create a timer
            </a>
          </EmptyState>
        )}
        {page && page.items.length > 0 && (
          <>
            <TimerTable timers={page.items} />
            <CursorPager
              cursor={cursor}
              nextCursor={isStale ? null : page.cursor}
              onMove={(to) => changeQuery({ cursor: to })}
            >
              {countOf(page.items.length, 'timer')}
              {(cursor ?? page.cursor) && ' on this page'}
            </CursorPager>
          </>
        )}
      </section>
    </>
  );
}

function TimerTable({ timers }: { timers: readonly Instance[] }): VNode {
  return (
    <table class="table">
      <thead>
        <tr>
          <th class="status-column">Status</th>
          <th>Timer</th>
          <th class="optional">Schedule</th>
          <th class="medium-column optional">Last result</th>
          <th class="time-column">Next tick</th>
        </tr>
      </thead>
      <tbody>
        {timers.map((timer) => (
          <TimerRow key={timer.id} timer={timer} />
        ))}
      </tbody>
    </table>
  );
}

function TimerRow({ timer }: { timer: Instance }): VNode {
  const definition = definitionOf(timer);
  const { HttpMethod, Url, CRON, TimeZone } = definition;
  const nextTick = timer.status === 'Running' ? nextTickOf(timer) : undefined;
  const [result, resultDue] = typeof timer.customStatus === 'string' ? timer.customStatus.split(' - ') : [];
  return (
    <tr>
      <td>
        <Badge state={timer.status} />
      </td>
      <td>
        <a class="row-link" href={instanceLink(timer.id)} data-row>
          {timer.id}
        </a>
        <small>
          {HttpMethod} {Url}
        </small>
      </td>
      <td class="optional">
        {describeSchedule(definition)}
        {CRON && (
          <small>
            <span class="mono">{CRON}</span> in {TimeZone}
          </small>
        )}
      </td>
      <td class="optional">
        {result ?? <span class="muted">None yet</span>}
        {resultDue && (
          <small>
            <RelativeTime time={resultDue} />
          </small>
        )}
      </td>
      <td class="time-column">
        {nextTick ? <RelativeTime time={nextTick} /> : timer.status === 'Running' ? 'calling' : '–'}
      </td>
    </tr>
  );
}
