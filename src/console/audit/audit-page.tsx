import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AuditEvent } from '../api/shapes';
import { serverUrl } from '../api/urls';
import { changeQuery, instanceLink, useRoute, type Parameters } from '../state/route';
import { describeEvent, toneOfEvent } from '../text/describe-event';
import { countOf, shellWord } from '../text/wording';
import { Badge } from '../widgets/badge';
import { ShellCommand } from '../widgets/copy';
import { ExpandableRow } from '../widgets/expandable';
import { ChoiceFilter, SearchFilter } from '../widgets/filters';
import { Icon } from '../widgets/icon';
import { Awaiting, EmptyState, ErrorNotice } from '../widgets/notices';
import { PageHeader } from '../widgets/page-header';
import { Payload } from '../widgets/payload';
import { TimeOfDay } from '../widgets/time';
import { WorkflowFilter } from '../widgets/workflow-filter';
import { FEED_EVENTS_MAX, useFeed } from './use-feed';

const TYPE_GROUPS = [
  ['', 'All events'],
  [
    'InstanceStarted,InstanceForked,InstanceCompleted,InstanceFailed,InstanceCanceled,InstanceTerminated',
    'Starts and endings',
  ],
  [
    'StepAttemptFailed,StepFailed,StepFellBack,StepHalted,InstanceHalted,InstanceFailed',
    'Failures and halts',
  ],
  [
    'EventRaised,InstanceSuspended,InstanceResumed,InstanceRetried,InstanceRewound,StepRetried,CancelRequested,InstanceTerminated,InstancePurged',
    'Interventions',
  ],
  ['StepScheduled,StepCompleted,StepFailed', 'Steps'],
  ['LogWritten', 'Logs'],
] as const;

const ORIGINS = [
  ['', 'From now'],
  ['start', 'From the start of the log'],
] as const;

export function AuditPage(): VNode {
  const { type, workflow, idPrefix, from } = useRoute().query;
  const filter = { type, workflow, idPrefix };
  const [isPaused, setIsPaused] = useState(false);
  const [skipCount, setSkipCount] = useState(0);
  const skipToNow = (): void => {
    changeQuery({ from: null });
    setSkipCount(skipCount + 1);
  };
  return (
    <>
      <PageHeader title="Audit" lead="Every event of every instance, as it is written.">
        <button class="button" onClick={() => setIsPaused(!isPaused)}>
          <Icon name={isPaused ? 'play' : 'pause'} />
          {isPaused ? 'Go on' : 'Pause'}
        </button>
      </PageHeader>
      <section class="card">
        <div class="toolbar" role="search">
          <SearchFilter parameter="idPrefix" label="Id begins with" />
          <WorkflowFilter />
          <ChoiceFilter parameter="type" label="Event types" options={TYPE_GROUPS} />
          <ChoiceFilter parameter="from" label="Where to begin" options={ORIGINS} />
        </div>
        <FeedList
          key={JSON.stringify([filter, from, skipCount])}
          filter={filter}
          after={from === 'start' ? undefined : (from ?? 'now')}
          isPaused={isPaused}
          onInspect={() => setIsPaused(true)}
          onSkip={skipToNow}
        />
      </section>
    </>
  );
}

interface FeedListProps {
  readonly filter: Parameters;
  readonly after: string | undefined;
  readonly isPaused: boolean;
  /** A row that someone reads must not scroll away. */
  readonly onInspect: () => void;
  readonly onSkip: () => void;
}

function FeedList({ filter, after, isPaused, onInspect, onSkip }: FeedListProps): VNode {
  const { events, readCount, isBehind, hasBegun, error } = useFeed(filter, after, isPaused);
  if (!hasBegun && !isPaused) return <Awaiting error={error} />;
  return (
    <>
      <ErrorNotice error={error} />
      {isPaused && <p class="note">Paused. It will go on from here, and miss nothing.</p>}
      {isBehind && !isPaused && (
        <p class="note">
          Catching up with the log.{' '}
          <button class="link" onClick={onSkip}>
            Skip to now
          </button>
        </p>
      )}
      {events.length === 0 ? (
        <QuietFeed />
      ) : (
        <>
          <ol class="rows" aria-label="Audit feed">
            {events.map((event) => (
              <FeedRow key={event.position} event={event} onOpen={onInspect} />
            ))}
          </ol>
          <footer class="pager">
            <span>
              {readCount > FEED_EVENTS_MAX && `The last ${FEED_EVENTS_MAX} of `}
              {countOf(readCount, 'event')}, newest first
            </span>
          </footer>
        </>
      )}
    </>
  );
}

function FeedRow({ event, onOpen }: { event: AuditEvent; onOpen: () => void }): VNode {
  const { type, time, subject, category, revision, actor } = event;
  const details = (): VNode => (
    <>
      {category === 'instance' && (
        <a href={instanceLink(subject, { at: revision })}>Open the instance at this event</a>
      )}
      <Payload label="CloudEvent" value={event} />
    </>
  );
  return (
    <ExpandableRow layout="audit" details={details} onOpen={onOpen}>
      <TimeOfDay time={time} />
      <span>
        <Badge state={type} tone={toneOfEvent(type)} />
      </span>
      <bdi class="ellipsis strong">{subject}</bdi>
      <bdi class="ellipsis muted">{describeEvent(event)}</bdi>
      <bdi class="ellipsis muted">{actor && `by ${actor}`}</bdi>
    </ExpandableRow>
  );
}

function QuietFeed(): VNode {
  return (
    <EmptyState icon="pulse" title="Listening for events">
      <p>
        Each shows here as soon as it is on disk. <a href="#/start">Start a workflow</a>, or read the log from
        its start. Programs get the same feed:
      </p>
      <ShellCommand
        command={`curl -N -H 'Accept: text/event-stream' ${shellWord(`${serverUrl()}/api/v1/audit?after=now`)}`}
      />
    </EmptyState>
  );
}
