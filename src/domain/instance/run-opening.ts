import type { Stamped } from '../decider';
import type { RunOpened } from './event-groups';
import type { InstanceEventData } from './events';

/** Absent unless the run was asked to begin later than it was opened. */
export function scheduledStartMs({ data: { startAt }, timeMs }: Stamped<RunOpened>): number | undefined {
  return startAt && Date.parse(startAt) > timeMs ? Date.parse(startAt) : undefined;
}

/** A node without the code leaves the input to be checked later. The code sees only the checked one. */
export function withCheckedInput(
  opened: Stamped<RunOpened>,
  checked: InstanceEventData['InputChecked'],
): Stamped<RunOpened> {
  const data = { ...opened.data, input: checked.input, title: checked.title, isUnchecked: undefined };
  return { ...opened, data } as Stamped<RunOpened>;
}
