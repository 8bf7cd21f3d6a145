import type { EntityEvent } from '../../domain/entity/events';
import type { Failure } from '../../domain/failure';
import type { InstanceEvent } from '../../domain/instance/events';
import type { Actor } from '../api/shapes';
import type { Tone } from '../widgets/badge';
import { formatDateAndTime } from './time';
import { countOf, preview } from './wording';

/** The fields that events of many types share. */
interface Telling {
  readonly name?: string;
  readonly workflow?: string;
  readonly operation?: string;
  /** Of the event that an `EventKept` holds. */
  readonly type?: string;
  readonly data?: object;
  readonly error?: Failure;
  readonly message?: string;
  readonly reason?: string;
  readonly fireAt?: string;
  readonly alert?: { readonly kind: string };
  readonly source?: { readonly instanceId: string };
  readonly result?: unknown;
  readonly output?: unknown;
  readonly payload?: unknown;
  readonly value?: unknown;
}

/** One line for an event of any type, those that a later server adds included. */
export function describeEvent(event: { readonly type: string; readonly data: object }): string {
  const { type, data }: Telling = event.data;
  if (type && data) return `${type} ${describeEvent({ type, data })}`;
  const parts = ownPartsOf(event as InstanceEvent | EntityEvent) ?? sharedPartsOf(event.data);
  return parts.map(preview).filter(Boolean).join(' · ');
}

/** For the events whose point is not in the shared fields. */
function ownPartsOf({ type, data }: InstanceEvent | EntityEvent): unknown[] | undefined {
  switch (type) {
    case 'StepScheduled':
      return [data.name, data.input];
    case 'TurnTaken':
      return [`A worker answered ${countOf(data.eventCount, 'event')}`];
    case 'EventSent':
      return [`${data.name} to ${data.instanceId}`, data.payload];
    case 'TerminationSent':
      return [`to ${data.instanceId}`, data.output];
    case 'EntityLocksRequested':
      return [data.entityIds.join(', ')];
    case 'EntityLockGranted':
    case 'EntityLockReleased':
      return [data.entityId];
    case 'WorkClaimed':
      return [describeWork(data), `for a worker of node ${data.node}`];
    case 'WorkReleased':
      return [describeWork(data)];
    case 'OperationScheduled':
      return [data.operation, `due ${formatDateAndTime(data.at)}`];
    case 'NextOperationSet':
      return [data.at === undefined ? 'None is left' : `due ${formatDateAndTime(data.at)}`];
    case 'EntityLocked':
    case 'EntityUnlocked':
      return [`by ${data.holder.instanceId}`];
    default:
      return undefined;
  }
}

function describeWork({ sequence }: { readonly sequence?: number }): string {
  return sequence === undefined ? 'The next turn' : `Activity ${sequence}`;
}

function sharedPartsOf(told: Telling): unknown[] {
  const subject = told.name ?? told.operation ?? told.workflow ?? told.alert?.kind;
  const detail =
    told.error?.message ??
    told.message ??
    told.reason ??
    (told.source && `from ${told.source.instanceId}`) ??
    (told.fireAt && `until ${formatDateAndTime(told.fireAt)}`) ??
    describeReply(told.result) ??
    told.result ??
    told.output ??
    told.payload ??
    told.value;
  return [subject, detail];
}

/** An HTTP call's result, without the headers that would fill the line. */
function describeReply(result: unknown): string | undefined {
  const { status, headers, body } = Object(result) as Record<string, unknown>;
  return typeof status === 'number' && headers ? `${status} ${preview(body)}` : undefined;
}

const TONES_BY_TYPE: readonly (readonly [RegExp, Tone])[] = [
  [/Halted|AttemptFailed|FellBack|Alert/, 'warning'],
  [/Failed|TimedOut|Terminated|Refused/, 'bad'],
  [/Completed|Received|Fired|Granted/, 'good'],
  [/Suspended|Resumed|Retried|Raised|Rewound|Forked|Cancel/, 'paused'],
  [/Started|Scheduled|Awaited|Created|Called|Requested|Continued/, 'active'],
];

export function toneOfEvent(type: string): Tone {
  return TONES_BY_TYPE.find(([pattern]) => pattern.test(type))?.[1] ?? 'neutral';
}

const CREDENTIALS = { none: undefined, key: 'the API key', token: 'a token', code: 'a signed URL' };

export function describeActor({ auth, subject, name, reason }: Actor): string {
  const who = [subject, name].filter(Boolean).join(' as ') || 'a caller';
  return `by ${who}${CREDENTIALS[auth] ? `, with ${CREDENTIALS[auth]}` : ''}${reason ? `: “${reason}”` : ''}`;
}
