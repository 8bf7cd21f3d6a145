import type { InstanceExport } from '../../client/instance-export';
import type { Stamped } from '../../domain/decider';
import { upcast } from '../../domain/event-catalog';
import { instanceDecider } from '../../domain/instance/decider';
import { opensRun, type RunOpened } from '../../domain/instance/event-groups';
import type { InstanceEvent } from '../../domain/instance/events';
import { quote } from '../../domain/refusal';

/** One generation of a history: what a load would read. */
export interface RecordedRun {
  readonly instanceId: string;
  readonly opened: Stamped<RunOpened>;
  /** From `opened` on. */
  readonly events: Stamped<InstanceEvent>[];
  /** The event that opened the next generation. */
  successor?: Stamped<InstanceEvent>;
}

export interface RunChoice {
  /** Stops after this revision, in the run that holds it. */
  readonly at?: number;
  /** Also replays the runs before the present one. */
  readonly everyRun?: boolean;
}

/** By default only the present run, which is all that the engine ever replays. */
export function chooseRuns(history: InstanceExport, { at, everyRun }: RunChoice): RecordedRun[] {
  const runs = runsOf(history);
  const subject = `The history of ${quote(history.instanceId)}`;
  if (runs.length === 0) throw new Error(`${subject} holds the start of no run.`);
  const lastRevisionOf = (run: RecordedRun | undefined): number => run?.events.at(-1)?.revision ?? 0;
  const index =
    at === undefined
      ? runs.length - 1
      : runs.findIndex((run) => run.opened.revision <= at && at <= lastRevisionOf(run));
  if (index < 0) {
    const range = `${runs[0]?.opened.revision} to ${lastRevisionOf(runs.at(-1))}`;
    throw new Error(`${subject} has no revision ${at}. It runs from ${range}.`);
  }
  if (runs[index]?.opened.data.remote)
    throw new Error(
      `${quote(history.instanceId)} is a remote instance. Only its workers have the code, so it cannot be replayed here.`,
    );
  // A rewind repeats what it kept of a failed run. The rest is what mended code is meant to do otherwise.
  const earlier = everyRun
    ? runs
        .slice(0, index)
        .filter((run) => run.successor?.type !== 'InstanceRewound' && !run.opened.data.remote)
    : [];
  return [...earlier, ...runs.slice(index, index + 1)];
}

function runsOf({ instanceId, events }: InstanceExport): RecordedRun[] {
  const runs: RecordedRun[] = [];
  let run: RecordedRun | undefined;
  for (const { type, schemaVersion, data, revision, timeMs, correlationId } of events) {
    const stamp = { revision, timeMs, correlationId };
    const event = { type, data: upcast(type, schemaVersion, data), ...stamp } as Stamped<InstanceEvent>;
    if (instanceDecider.opensGeneration(type)) {
      if (run) run.successor = event;
      run = opensRun(event) ? { instanceId, opened: event, events: [] } : undefined;
      if (run) runs.push(run);
    }
    run?.events.push(event);
  }
  return runs;
}
