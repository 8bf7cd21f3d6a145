import { SECOND_MS } from '../../domain/time';
import type { InternalContext } from '../../sdk/internal-context';
import { toRetryPolicy } from './cadence';
import type { Webhook } from './timer-definition';

const RETRIED_STATUSES = [408, 409, 502, 503, 504];
const TIMEOUT_SECONDS_MAX = 240;
/** A timer never reads a reply's body. This much is kept for whoever reads its history. */
const KEPT_BODY_BYTES_MAX = 4096;

/** One call with its retries and polls. Resolves to the final status, and throws once the retries run out. */
export async function callWebhook(
  ctx: InternalContext,
  name: string,
  webhook: Webhook,
  finalStatus?: number,
): Promise<number> {
  const { status } = await ctx.http({
    name,
    method: webhook.HttpMethod,
    url: webhook.Url,
    headers: webhook.Headers,
    body: webhook.Content,
    timeout: Math.min(webhook.Timeout, TIMEOUT_SECONDS_MAX) * SECOND_MS,
    retry: {
      ...toRetryPolicy(webhook.RetryOptions),
      statuses: RETRIED_STATUSES.filter((retried) => retried !== finalStatus),
    },
    poll: webhook.PollIf202,
    retryPolls: false,
    ignoresAdvice: true,
    throwWhenExhausted: true,
    bodyBytesMax: KEPT_BODY_BYTES_MAX,
  });
  return status;
}
