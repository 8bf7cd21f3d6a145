import { toFailure } from '../../domain/failure';
import type { StepOutcome } from '../../domain/instance/commands';
import { maskText } from '../../domain/masking';
import type { HttpWork } from '../../sdk/http';
import type { RetrySchedule } from '../../sdk/retry-policy';
import type { Environment } from '../environment';
import { CallRefusedError } from '../outbound/address-guard';
import type { OutboundHttp, Reply } from '../outbound/outbound-http';
import {
  followUp,
  hasHeader,
  toOutboundRequest,
  withoutHeaders,
  type OutboundRequest,
} from '../outbound/outbound-request';
import { postponementOf } from '../outbound/postponement';
import { readBody, toRecordedResponse } from '../outbound/recorded-response';
import { failed, type StepCall } from './step-call';

export function retryScheduleOf(work: HttpWork, call: StepCall): RetrySchedule | undefined {
  return call.pollUrl === undefined || work.retryPolls ? work.retry : undefined;
}

/** Sends the request or, once it has been answered with 202, a poll. It never goes back to the request. */
export async function tryHttpStep(
  work: HttpWork,
  call: StepCall,
  signal: AbortSignal,
  outbound: OutboundHttp,
  environment: Environment,
): Promise<StepOutcome> {
  const { clock, limits, logger } = environment;
  const url = maskText(call.pollUrl ?? work.request.url);
  const method = call.pollUrl === undefined ? work.request.method : 'GET';
  const fields = {
    instanceId: call.instanceId,
    method,
    url,
    attempt: call.attempt,
    correlationId: call.correlationId,
  };
  try {
    const reply = await outbound.send(requestFor(work, call), {
      signal,
      bodyBytesMax: limits.payloadBytesMax,
    });
    logger.info({ ...fields, status: reply.status }, 'Called');
    return outcomeOf(reply, `${method} ${url}`, work, call, environment);
  } catch (error) {
    const { message, code } = toFailure(signal.aborted ? signal.reason : error);
    const cause = maskText(message || (code ?? 'no reply'));
    logger.warn({ ...fields, error: cause }, 'Call failed');
    const failure = { name: 'HttpError', message: `${method} ${url} failed: ${cause}`, code };
    const retry = error instanceof CallRefusedError ? undefined : retryScheduleOf(work, call);
    return failed(failure, retry, call.attempt, clock.nowMs());
  }
}

function requestFor(work: HttpWork, { pollUrl, idempotencyKey, correlationId }: StepCall): OutboundRequest {
  const first = toOutboundRequest(work.request);
  // A poll carries no key of ours: a server that remembers replies by key would repeat its 202 for ever.
  const request =
    pollUrl === undefined
      ? first
      : withoutHeaders(followUp(first, new URL(pollUrl), 'GET'), /^x-functions-key$/i);
  const headers = { ...request.headers };
  if (pollUrl === undefined && !hasHeader(headers, 'idempotency-key'))
    headers['Idempotency-Key'] = idempotencyKey;
  if (!hasHeader(headers, 'x-correlation-id')) headers['X-Correlation-ID'] = correlationId;
  return { ...request, headers };
}

function outcomeOf(
  reply: Reply,
  called: string,
  work: HttpWork,
  call: StepCall,
  { clock, limits }: Environment,
): StepOutcome {
  const nowMs = clock.nowMs();
  const content = readBody(reply, limits);
  const postponement =
    work.poll && reply.status === 202 ? postponementOf(reply, content.body, call.pollUrl, nowMs) : undefined;
  if (postponement) return { kind: 'postponed', ...postponement };

  const response = toRecordedResponse(reply, content, work.bodyBytesMax);
  const retry = work.retriedStatuses.includes(reply.status) ? retryScheduleOf(work, call) : undefined;
  const throws =
    (work.throwOnError && reply.status >= 400) || (work.throwWhenExhausted && retry !== undefined);
  const willRetry = retry !== undefined && call.attempt < retry.attempts;
  if (!throws && !willRetry) return { kind: 'completed', result: response };
  const message = `${called} was answered with ${reply.status}.`;
  return failed(
    { name: 'HttpError', message, code: String(reply.status), response },
    retry,
    call.attempt,
    nowMs,
  );
}
