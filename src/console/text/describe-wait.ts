import type { Wait } from '../../domain/instance/view';
import { formatDateAndTime } from './time';

export function describeWait({ kind, name, until, isHalted, lastError, entityId }: Wait): string {
  switch (kind) {
    case 'step':
    case 'http':
      if (isHalted) return `Halted at “${name}”`;
      if (until === undefined) return `Running “${name}”`;
      return `Waiting to ${lastError === undefined ? 'poll' : 'retry'} “${name}”`;
    case 'sleep':
      return until === undefined ? 'Sleeping' : `Sleeping until ${formatDateAndTime(until)}`;
    case 'entity':
      return `Calling “${name}” on ${entityId}`;
    case 'node':
      return 'Waiting for a node that has its code';
    default:
      return `Waiting for the ${kind} “${name}”`;
  }
}
