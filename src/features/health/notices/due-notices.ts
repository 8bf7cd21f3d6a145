import { MINUTE_MS } from '../../../domain/time';
import type { Check } from '../checker/check';
import type { Settings } from '../checker/settings';
import { OK } from '../contracts';
import type { NoticeKind } from './templates';

/** What the notices so far have said. */
export interface Told {
  /** When they last told of trouble. Absent once they have told of its end. */
  readonly ofTroubleAtMs?: number;
  readonly ofLifeAtMs?: number;
}

export function dueNotices(
  told: Told,
  { status, time }: Check,
  { NoRepeatedMailsForMinutes, ServiceAliveIntervalInMinutes }: Settings,
): { kinds: NoticeKind[]; told: Told } {
  const nowMs = Date.parse(time);
  const hasPassed = (minutes: number, sinceMs: number = -Infinity): boolean =>
    nowMs - sinceMs >= minutes * MINUTE_MS;
  const kinds: NoticeKind[] = [];
  let { ofTroubleAtMs, ofLifeAtMs } = told;
  if (status === OK) {
    if (ofTroubleAtMs !== undefined) kinds.push('FromErrorToOk');
    ofTroubleAtMs = undefined;
  } else if (hasPassed(NoRepeatedMailsForMinutes, ofTroubleAtMs)) {
    kinds.push(ofTroubleAtMs === undefined ? 'FromOkToError' : 'StillError');
    ofTroubleAtMs = nowMs;
  }
  if (ServiceAliveIntervalInMinutes !== null && hasPassed(ServiceAliveIntervalInMinutes, ofLifeAtMs)) {
    kinds.push('ServiceAlive');
    ofLifeAtMs = nowMs;
  }
  return { kinds, told: { ofTroubleAtMs, ofLifeAtMs } };
}
