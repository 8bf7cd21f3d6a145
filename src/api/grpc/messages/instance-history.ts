import type { Stamped } from '../../../domain/decider';
import { opensRun } from '../../../domain/instance/event-groups';
import type { InstanceEvent } from '../../../domain/instance/events';
import { unwrapKept } from '../../../domain/instance/kept-history';
import { RemoteHistory } from '../../../domain/instance/remote/history';
import { executionIdOf, type Outcome } from '../../../domain/instance/state';
import { maskSecrets } from '../../../domain/masking';
import { newEvent, toHistoryEvents, toTurnEvents, turnOpening } from './history-events';
import { describeOutcome } from './orchestration-state';
import { pb } from './protocol';
import { STATUSES, toText } from './values';

type Event = Stamped<InstanceEvent>;

/** One run. A worker gets only the turns that are over, and a client all that has happened. */
export function toInstanceHistory(
  id: string,
  stored: readonly Event[],
  isForWorker: boolean,
): pb.HistoryEvent[] {
  const [opened] = stored;
  if (!opened || !opensRun(opened)) return [];
  const untilEnding = stored.slice(0, stored.findIndex(outcomeOf) + 1 || undefined);
  const events = opened.data.remote ? untilEnding : untilEnding.map(maskSecrets);
  const { turns, unseen, actions } = new RemoteHistory(events);
  const rewinds = opened.type === 'InstanceRewound' ? opened.data.rewind : undefined;
  const context = { id, actions, executionId: executionIdOf({ opening: opened.data, rewinds }) };
  if (isForWorker) return turns.flatMap((turn) => toTurnEvents(turn, context));

  const rewound = (among: readonly Event[]): pb.HistoryEvent[] =>
    among.flatMap(({ type, timeMs }) =>
      type === 'ActionsSetAside' && opened.type === 'InstanceRewound'
        ? newEvent(timeMs).setExecutionrewound(
            new pb.ExecutionRewoundEvent().setReason(toText(opened.data.reason)),
          )
        : [],
    );
  const rest = opened.data.remote ? [...unseen] : events.map(unwrapKept);
  const ending = events.find((event) => outcomeOf(event));
  const restBegun = rest[0] ?? (ending?.type === 'InstanceTerminated' ? ending : undefined);
  return [
    ...turns.flatMap((turn) => [...rewound(turn.given), ...toTurnEvents(turn, context)]),
    ...rewound(rest),
    ...(restBegun ? [turnOpening(restBegun.timeMs), ...toHistoryEvents(rest, context)] : []),
    ...(ending ? toEnding(ending, outcomeOf(ending) as Outcome) : []),
  ];
}

function outcomeOf({ type, data }: Event): Outcome | undefined {
  if (type === 'InstanceCompleted') return { status: 'Completed', ...data };
  if (type === 'InstanceFailed') return { status: 'Failed', ...data };
  if (type === 'InstanceCanceled') return { status: 'Canceled', ...data };
  return type === 'InstanceTerminated' ? { status: 'Terminated', ...data } : undefined;
}

function toEnding({ type, data, timeMs }: Event, outcome: Outcome): pb.HistoryEvent[] {
  const { output, failure } = describeOutcome(outcome);
  const completed = newEvent(timeMs).setExecutioncompleted(
    new pb.ExecutionCompletedEvent()
      .setOrchestrationstatus(STATUSES[outcome.status])
      .setResult(output)
      .setFailuredetails(failure),
  );
  if (type !== 'InstanceTerminated' && type !== 'InstanceCanceled') return [completed];
  const terminated = new pb.ExecutionTerminatedEvent().setInput(output).setRecurse(data.isRecursive ?? false);
  return [newEvent(timeMs).setExecutionterminated(terminated), completed];
}
