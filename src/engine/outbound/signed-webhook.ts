import { Webhook } from 'standardwebhooks';
import type { Clock } from '../../domain/clock';
import { messageOf } from '../../domain/failure';
import { maskText } from '../../domain/masking';
import { SECOND_MS } from '../../domain/time';
import type { SignedWebhook } from '../../sdk/internal-context';
import type { OutboundHttp } from './outbound-http';
import { toOutboundRequest } from './outbound-request';

const REPLY_SECONDS_MAX = 15;

/** It is signed afresh for each attempt, since receivers refuse an old timestamp. A redirect is a failure. */
export async function sendSignedWebhook(
  { url, secret, id, headers, body }: SignedWebhook,
  signal: AbortSignal,
  outbound: OutboundHttp,
  clock: Clock,
): Promise<void> {
  const now = new Date(clock.nowMs());
  const signature = secret !== undefined && {
    'webhook-id': id,
    'webhook-timestamp': String(Math.floor(now.getTime() / SECOND_MS)),
    'webhook-signature': new Webhook(secret).sign(id, now, body),
  };
  const request = toOutboundRequest({ method: 'POST', url, headers: { ...headers, ...signature }, body });
  const timeout = new AbortController();
  const cancelTimer = clock.setTimer(REPLY_SECONDS_MAX * SECOND_MS, () => timeout.abort());
  const abandon = (): void => timeout.abort();
  signal.addEventListener('abort', abandon);
  let problem: string;
  try {
    const { status } = await outbound.send(request, {
      signal: timeout.signal,
      bodyBytesMax: 64 * 1024,
      keepsRedirect: true,
    });
    if (status >= 200 && status < 300) return;
    problem = `was answered with ${status}`;
  } catch (error) {
    problem = timeout.signal.aborted
      ? `got no reply within ${REPLY_SECONDS_MAX} s`
      : `failed: ${messageOf(error)}`;
  } finally {
    cancelTimer();
    signal.removeEventListener('abort', abandon);
  }
  throw new Error(maskText(`POST ${url} ${problem}.`));
}
