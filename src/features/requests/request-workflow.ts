import type { JsonObject } from '../../domain/json';
import { inputReadBy } from '../../http/input/workflow-input';
import type { InternalContext } from '../../sdk/internal-context';
import { workflow } from '../../sdk/workflow';
import { readRequest } from './read-request';
import type { StoredRequest } from './request-definition';
import { RequestSender } from './request-sender';
import { WAKE_EVENT } from './wake-signal';
import { CALLBACK_WORKFLOW, REQUEST_WORKFLOW } from './workflow-names';

const input = inputReadBy<unknown>((given) => readRequest(given).value);

/** Its output is the request's response, whatever the target answered. */
export const requestWorkflow = workflow(
  { name: REQUEST_WORKFLOW, input, title: (request) => titleOf(request as StoredRequest) },
  (ctx, request) => runRequest(ctx as InternalContext, request as StoredRequest),
);

async function runRequest(ctx: InternalContext, request: StoredRequest): Promise<unknown> {
  const { Callback: callback, WaitingRequestId } = request.Metadata;
  if (callback && ctx.memo === undefined)
    ctx.followUp(CALLBACK_WORKFLOW, { callback } as unknown as JsonObject);
  try {
    return await new RequestSender(ctx, request).run();
  } finally {
    if (WaitingRequestId !== undefined) ctx.nudge(WaitingRequestId, WAKE_EVENT);
  }
}

function titleOf({ Name, Method, Url }: StoredRequest): string {
  const { origin, pathname } = new URL(Url);
  return Name ?? `${Method} ${origin}${pathname}`;
}
