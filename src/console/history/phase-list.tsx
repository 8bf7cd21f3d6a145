import type { VNode } from 'preact';
import type { Failure } from '../../domain/failure';
import { changeQuery } from '../state/route';
import { toneOfEvent } from '../text/describe-event';
import { formatDateAndTime } from '../text/time';
import { countOf } from '../text/wording';
import { FailureDetails } from '../widgets/failure-details';
import { Payload } from '../widgets/payload';
import { TimeOfDay } from '../widgets/time';
import type { Phase } from './fold-actions';

const PHASES_MAX = 40;
const PAYLOAD_LABELS = {
  request: 'Request',
  input: 'Input',
  result: 'Result',
  output: 'Output',
  payload: 'Payload',
  tags: 'Tags',
};

type PhaseData = Partial<Record<keyof typeof PAYLOAD_LABELS, unknown>> & {
  entityId?: string;
  attempt?: number;
  error?: Failure;
  forced?: object;
  resumeAt?: string;
  fireAt?: string;
  timeoutAt?: string;
};

export function PhaseList({ phases }: { phases: readonly Phase[] }): VNode {
  return (
    <ol class="phases">
      {phases.length > PHASES_MAX && (
        <li class="muted">{countOf(phases.length - PHASES_MAX, 'earlier event')}: see the Events tab.</li>
      )}
      {phases.slice(-PHASES_MAX).map((phase) => (
        <PhaseItem key={phase.event.revision} phase={phase} />
      ))}
    </ol>
  );
}

function PhaseItem({ phase: { event, state } }: { phase: Phase }): VNode {
  // An interruption is the instance's own ending, whose output or error is not this action's.
  const data = (state === 'Interrupted' ? {} : event.data) as PhaseData;
  const dueAt = data.resumeAt ?? data.fireAt ?? data.timeoutAt;
  const notes = [
    data.entityId,
    data.attempt !== undefined && `attempt ${data.attempt}`,
    data.forced && 'forced by an operator',
    dueAt && `waits until ${formatDateAndTime(dueAt)}`,
  ];
  return (
    <li data-tone={toneOfEvent(event.type)}>
      <div class="row">
        <strong>{event.type}</strong>
        <TimeOfDay time={event.time} />
        <span class="muted grow">{notes.filter(Boolean).join(', ')}</span>
        <button class="link" onClick={() => changeQuery({ at: event.revision })}>
          Revision {event.revision}
        </button>
      </div>
      {data.error && <FailureDetails failure={data.error} />}
      {Object.entries(PAYLOAD_LABELS).map(
        ([field, label]) => field in data && <Payload label={label} value={data[field as keyof PhaseData]} />,
      )}
    </li>
  );
}
