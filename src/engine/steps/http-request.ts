import { traceHeaders } from '../../domain/trace';
import { derivedUuid } from '../../domain/uuid';
import type { HttpWork } from '../../sdk/http';
import {
  followUp,
  hasHeader,
  toOutboundRequest,
  withoutHeaders,
  type OutboundRequest,
} from '../outbound/outbound-request';
import type { StepCall } from './step-call';

/** What one try of an HTTP step sends, with the headers that the engine adds unless the code has set them. */
export function requestFor(work: HttpWork, call: StepCall): OutboundRequest {
  const { instanceId, idempotencyKey, correlationId, postponement } = call;
  const pollUrl = postponement?.pollUrl;
  const first = toOutboundRequest(work.request);
  const request =
    pollUrl === undefined
      ? first
      : withoutHeaders(followUp(first, new URL(pollUrl), 'GET'), /^x-functions-key$/i);
  // A poll carries no key of ours: a server that remembers replies by key would repeat its 202 for ever.
  const identifying = pollUrl === undefined && {
    'Idempotency-Key': idempotencyKey,
    // Nexus takes this as the id of the instance that the call starts, and wants a GUID.
    'X-Nexus-Execution-Id': derivedUuid(`${idempotencyKey}:execution`),
    'X-Nexus-Reentry-Authentication': postponement?.reentryToken,
  };
  const added = {
    ...identifying,
    'X-Nexus-Parent-Execution-Id': instanceId.replace(/[^\x21-\x7e]+/gu, encodeURIComponent),
    'X-Correlation-ID': correlationId,
    ...(!hasHeader(request.headers, 'traceparent') && traceHeaders(call.trace)),
  };
  const headers = { ...request.headers };
  for (const [name, value] of Object.entries(added)) {
    if (value !== undefined && !hasHeader(request.headers, name.toLowerCase())) headers[name] = value;
  }
  return { ...request, headers };
}
