// Reads a run's events as its actions, each with the phases that it went through.
import { eventGroup, opensAction, opensRun } from '../../domain/instance/event-groups';
import type { ActionOpened, EventOfType, InstanceEvent } from '../../domain/instance/events';
import type { Wait } from '../../domain/instance/view';
import type { HistoryEvent } from '../api/shapes';

export interface Phase {
  readonly state: string;
  readonly timeMs: number;
  readonly event: HistoryEvent;
}

const REMOTE_OPENINGS = ['EventSent', 'TerminationSent', 'EntityLocksRequested'] as const;
const opensRemoteAction = eventGroup(...REMOTE_OPENINGS);

/** A wait for a node, a worker or a start is the whole instance's. */
export type ActionKind = Exclude<Wait['kind'], 'node' | 'worker' | 'start'> | 'termination';

export interface Action {
  readonly sequence: number;
  readonly name: string;
  /** Absent if the action was opened before the events that were read. */
  readonly opened?: ActionOpened | EventOfType<(typeof REMOTE_OPENINGS)[number]>;
  readonly phases: Phase[];
}

const STATE_AFTER: Partial<Record<InstanceEvent['type'], string>> = {
  StepScheduled: 'Running',
  ChildScheduled: 'Running',
  EntityCalled: 'Running',
  StepResumed: 'Running',
  StepRetried: 'Running',
  TimerCreated: 'Waiting',
  EventAwaited: 'Waiting',
  CallbackAwaited: 'Waiting',
  SlotRequested: 'Waiting',
  EntityLocksRequested: 'Waiting',
  StepPostponed: 'Waiting',
  StepAttemptFailed: 'Retrying',
  StepHalted: 'Halted',
  SlotGranted: 'Holding',
  SlotRegained: 'Holding',
  StepCompleted: 'Completed',
  TimerFired: 'Completed',
  EventReceived: 'Completed',
  CallbackReceived: 'Completed',
  ChildCompleted: 'Completed',
  SlotReleased: 'Completed',
  EntityCallCompleted: 'Completed',
  EntitySignaled: 'Completed',
  EventSent: 'Completed',
  TerminationSent: 'Completed',
  StepFellBack: 'Fell back',
  StepFailed: 'Failed',
  ChildFailed: 'Failed',
  EntityCallFailed: 'Failed',
  SlotRefused: 'Refused',
  EventWaitTimedOut: 'TimedOut',
  CallbackTimedOut: 'TimedOut',
  SlotWaitTimedOut: 'TimedOut',
  ActionCanceled: 'Canceled',
};

const OPEN_STATES = new Set(['Running', 'Waiting', 'Retrying', 'Halted', 'Holding']);
const ENDINGS = new Set(['InstanceCompleted', 'InstanceFailed', 'InstanceCanceled', 'InstanceTerminated']);

export function isOpen({ state }: Phase): boolean {
  return OPEN_STATES.has(state);
}

/** The events of the run that `revision` belongs to, those after it included. */
export function runAround(events: readonly HistoryEvent[], revision: number): readonly HistoryEvent[] {
  const start = events.findLastIndex((event) => event.revision <= revision && opensRun(event));
  const end = events.findIndex((event) => event.revision > revision && opensRun(event));
  return events.slice(Math.max(start, 0), end < 0 ? undefined : end);
}

export function foldActions(run: readonly HistoryEvent[], isRemote: boolean = false): Action[] {
  const actions = new Map<number, Action>();
  const raised = new Map<string, HistoryEvent[]>();
  const sections = new Map<string, Action>();
  for (const event of run.map(unwrap)) {
    const timeMs = Date.parse(event.time);
    if (ENDINGS.has(event.type)) {
      const sparesSteps = isRemote && (event.type === 'InstanceCompleted' || event.type === 'InstanceFailed');
      for (const action of actions.values()) {
        if (action.phases.slice(-1).some(isOpen) && !(sparesSteps && kindOf(action) === 'step'))
          action.phases.push({ state: 'Interrupted', timeMs, event });
      }
    }
    // A release has a number of its own, so it finds its section by name.
    if (event.type === 'EntityLockGranted' || event.type === 'EntityLockReleased') {
      const section = sections.get(event.data.name);
      section?.phases.push({ state: sectionStateAfter(event, section), timeMs, event });
    }
    if (event.type === 'EventRaised' || event.type === 'EventCarriedOver')
      raised.set(event.data.name, [...(raised.get(event.data.name) ?? []), event]);
    const state = STATE_AFTER[event.type];
    if (state === undefined) continue;
    const { sequence, name = 'sleep' } = event.data as { sequence: number; name?: string };
    const action: Action = actions.get(sequence) ?? {
      sequence,
      name: labelOf(event) ?? name,
      opened: opensAction(event) || opensRemoteAction(event) ? event : undefined,
      phases: [],
    };
    actions.set(sequence, action);
    if (event.type === 'EntityLocksRequested') sections.set(name, action);
    // A wait takes the oldest event of its name, and only that one has the payload.
    const taken = event.type === 'EventReceived' ? raised.get(name)?.shift() : undefined;
    action.phases.push({
      state,
      timeMs,
      event: { ...event, data: { ...taken?.data, ...event.data } } as HistoryEvent,
    });
  }
  return [...actions.values()].sort((a, b) => a.sequence - b.sequence);
}

function sectionStateAfter(
  event: EventOfType<'EntityLockGranted' | 'EntityLockReleased'>,
  { phases }: Action,
): string {
  if (event.type === 'EntityLockGranted') return event.data.isLast ? 'Holding' : 'Waiting';
  const count = (type: string): number => phases.filter((phase) => phase.event.type === type).length;
  return count('EntityLockReleased') + 1 < count('EntityLockGranted') ? 'Holding' : 'Completed';
}

/** For the actions that have no name, or one that says too little. */
function labelOf({ type, data }: HistoryEvent): string | undefined {
  if (type === 'EventSent') return `${data.name} to ${data.instanceId}`;
  if (type === 'TerminationSent') return `terminate ${data.instanceId}`;
  return type === 'EntityLocksRequested' ? data.entityIds.join(', ') : undefined;
}

/** After a rewind or a fork, earlier events come wrapped. They keep the revision of their wrapping. */
function unwrap(event: HistoryEvent): HistoryEvent {
  if (event.type === 'EventKept') return { ...event.data, revision: event.revision } as HistoryEvent;
  if (event.type === 'ActionReopened') return { ...event, ...event.data.opened };
  return event;
}

export function kindOf({ opened }: Action): ActionKind {
  switch (opened?.type) {
    case undefined:
      return 'step';
    case 'StepScheduled':
      return opened.data.request === undefined ? 'step' : 'http';
    case 'TimerCreated':
      return 'sleep';
    case 'EventAwaited':
    case 'EventSent':
      return 'event';
    case 'CallbackAwaited':
      return 'callback';
    case 'ChildScheduled':
      return 'child';
    case 'SlotRequested':
      return opened.data.kind;
    case 'EntityCalled':
    case 'EntitySignaled':
      return 'entity';
    case 'EntityLocksRequested':
      return 'section';
    case 'TerminationSent':
      return 'termination';
  }
}
