import { placeOf, RUN_OPENINGS, type Entry } from '../ledger';
import type { World } from '../world';

const CHECK = 'each step has one outcome';
const OUTCOMES = ['StepCompleted', 'StepFailed', 'StepFellBack', 'ActionCanceled'];

/** An idempotency key, less the number of the rewind that it may end with. */
const stepKeyOf = (idempotencyKey: string) => idempotencyKey.replace(/\.\d+$/, '');
const keyOf = ({ runId, data }: Entry) => `${runId}:${data.sequence}`;

/** A step begins only once it is on disk. On a shared store a frozen node may begin one that is done; a lone node may not. */
export function checkStepMayBegin(world: World, idempotencyKey: string): void {
  const key = stepKeyOf(idempotencyKey);
  const last = world.disk.ledger.entries.findLast(
    (entry) => (entry.type === 'StepScheduled' || entry.type === 'StepCompleted') && keyOf(entry) === key,
  );
  if (!last) world.violate(CHECK, `the step ${key} began before it was stored`);
  else if (last.type === 'StepCompleted' && !world.scenario.isShared)
    world.violate(CHECK, `the step ${key} began again after its result in ${placeOf(last)}`);
}

export function checkStepOutcomes(world: World): void {
  const { ledger } = world.disk;
  for (const id of ledger.instanceIds()) {
    const open = new Set<string>();
    const completed = new Set<string>();
    for (const entry of ledger.ofInstance(id)) {
      const { type, data } = entry;
      const key = keyOf(entry);
      const violate = (problem: string) => world.violate(CHECK, `${placeOf(entry)} ${problem}`);
      if (RUN_OPENINGS.includes(type)) open.clear();
      if (type === 'InstanceStarted') completed.clear();
      const opened = openedBy(entry);
      if (opened !== undefined) open.add(`${entry.runId}:${opened}`);
      // A rewind repeats the steps that it keeps, and their outcomes.
      if (type === 'EventKept' && OUTCOMES.includes(data.type))
        open.delete(`${entry.runId}:${data.data.sequence}`);
      if (type === 'InstanceCompleted' && open.size > 0) violate(`leaves ${[...open]} without an outcome`);
      if (type === 'ActionCanceled') open.delete(key);
      else if (OUTCOMES.includes(type) && (!open.delete(key) || completed.has(key)))
        violate(`is a second outcome of the step ${key}`);
      if (type !== 'StepCompleted') continue;
      completed.add(key);
      if (stepKeyOf(data.result.split(' ')[0]) !== key) violate(`has another step's result, ${data.result}`);
    }
  }
}

function openedBy({ type, data }: Entry): number | undefined {
  const event = type === 'ActionReopened' ? data.opened : type === 'EventKept' ? data : { type, data };
  return event.type === 'StepScheduled' ? event.data.sequence : undefined;
}
