// A step whose URL starts another graph on this server.
import { isLoopback } from '../../../http/loopback';
import type { HttpResponse } from '../../../sdk/http';
import { MICROFLOW_PREFIX, RUN_WORKFLOW } from '../names';
import type { Run, StepReading } from './readings';

const STATUS_OPENING = `{"name":${JSON.stringify(RUN_WORKFLOW)},`;

/** How the run that a reply tells of was cut short, if it was. The status route answers 200 for that too. */
export function chainedEndIn(response: HttpResponse): string | undefined {
  const body = response.truncated ? undefined : response.body;
  if (typeof body !== 'string' || !body.startsWith(STATUS_OPENING)) return undefined;
  const status = /"runtimeStatus":"(\w+)"/.exec(body)?.[1];
  return status === 'Failed' || status === 'Canceled' || status === 'Terminated' ? status : undefined;
}

/** A workflow that this one starts is paused and stopped with it, unless it is given a key of its own. */
export function withGlobalKey(text: string, { globalKey, origin }: Run, { baseUrl }: StepReading): string {
  if (!/\/start\//i.test(text) || !URL.canParse(text)) return text;
  const url = new URL(text);
  const isOwnStart = [baseUrl, origin].some(
    (base) =>
      base !== undefined && placeOf(url).startsWith(placeOf(new URL(`${base}${MICROFLOW_PREFIX}/start/`))),
  );
  if (!isOwnStart || [...url.searchParams.keys()].some((name) => name.toLowerCase() === 'globalkey'))
    return text;
  url.search += `${url.search ? '&' : ''}globalKey=${encodeURIComponent(globalKey)}`;
  return url.href;
}

function placeOf({ hostname, port, pathname }: URL): string {
  return `${isLoopback(hostname) ? 'localhost' : hostname}:${port}${pathname}`.toLowerCase();
}
