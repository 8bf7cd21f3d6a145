// Durable Functions silently ignores a parameter that it cannot parse, and so do these.
import type { InstanceStatus } from '../../domain/instance/state';
import type { PageRequest } from '../../engine/instances/queries';
import { headerOf, type Request } from '../../http/exchange';
import { parseDateMs } from '../../http/input/parse-date';
import type { InstanceFilter } from '../../projections/instance-search';

type Query = Request['query'];

const STATUSES_BY_RUNTIME_STATUS = new Map<string, readonly InstanceStatus[]>([
  ['Pending', ['Pending']],
  ['Running', ['Running']],
  ['ContinuedAsNew', []],
  ['Suspended', ['Suspended', 'Halted']],
  ['Completed', ['Completed']],
  ['Failed', ['Failed']],
  ['Canceled', ['Canceled']],
  ['Terminated', ['Terminated']],
]);

export function flag(text: string | undefined, fallback: boolean): boolean {
  const word = text?.trim().toLowerCase();
  return word === 'true' || word === 'false' ? word === 'true' : fallback;
}

export function positiveNumber(text: string | undefined): number | undefined {
  const value = Number(text);
  return Number.isFinite(value) && value > 0 ? value : undefined;
}

export const CONTINUATION_HEADER = 'x-ms-continuation-token';
export const PAGED_REPLY = `While the reply has a ${CONTINUATION_HEADER} header, send it back for more.`;

export function pageRequestOf(request: Request): PageRequest {
  return {
    limit: Math.ceil(positiveNumber(request.query.top) ?? 100),
    cursor: headerOf(request, CONTINUATION_HEADER),
  };
}

export function filterOf(query: Query): InstanceFilter {
  const known = (query.runtimestatus ?? '')
    .split(',')
    .filter((name) => STATUSES_BY_RUNTIME_STATUS.has(name.trim()));
  const toMs = parseDateMs(query.createdtimeto ?? '');
  return {
    statuses:
      known.length > 0
        ? known.flatMap((name) => STATUSES_BY_RUNTIME_STATUS.get(name.trim()) ?? [])
        : undefined,
    idPrefix: query.instanceidprefix,
    createdFromMs: parseDateMs(query.createdtimefrom ?? ''),
    // This dialect shows whole seconds, so an instance's own createdTime must include it.
    createdToMs: toMs !== undefined && toMs % 1000 === 0 ? toMs + 999 : toMs,
  };
}

export const FILTER_PARAMETERS = {
  createdTimeFrom: 'Inclusive.',
  createdTimeTo: 'Inclusive.',
  runtimeStatus: 'Statuses, separated by commas.',
  instanceIdPrefix: 'How the id begins.',
};
