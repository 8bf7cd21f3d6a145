// A subscription is an endless instance. Its checkpoint is its custom status, so it is in the log like all else.
import { ownId } from '../../domain/instance/instance-id';
import { SECOND_MS, toInstant, type Instant } from '../../domain/time';
import { CanceledError } from '../../sdk/errors';
import type { InternalContext, InternalStepContext, LogRequest } from '../../sdk/internal-context';
import { trustingWorkflow } from '../../sdk/workflow';
import { toCloudEvent } from './cloud-event';
import { logRequestOf } from './filter';
import { earliestMsAt, moveBookmark, type Bookmark, type Place } from './subscription-place';
import type { Subscription } from './subscription-shape';

export const SUBSCRIPTION_WORKFLOW = 'perdure.auditSubscription';
export const SUBSCRIPTION_ID_PREFIX = ownId(SUBSCRIPTION_WORKFLOW, '');

/** The event, and the label, of a subscription that has caught up. */
export const NEWS = 'audit news';

const BATCH_EVENTS_MAX = 100;
const BATCH_MS_MAX = 5 * SECOND_MS;
const BATCH_SCANNED_MAX = 20_000;
const BATCHES_PER_RUN = 20;
/** It never gives up. The count only keeps a run short. */
const RETRY = { attempts: 100, delay: '1s', maxDelay: '5m', jitter: 0.1 };

/** As its route starts it. */
export type SettledSubscription = Subscription & { after: string; bookmark?: Bookmark; secret: string };

export interface Checkpoint extends Place {
  readonly deliveredCount: number;
  readonly lastDeliveredAt: Instant | null;
}

interface Batch extends Place {
  readonly count: number;
  readonly isAtEnd: boolean;
}

export const subscriptionWorkflow = trustingWorkflow(
  {
    name: SUBSCRIPTION_WORKFLOW,
    startedOnlyBy: 'PUT /api/v1/audit/subscriptions/{name}',
    title: ({ url }) => new URL(url).origin,
  },
  push,
);

/** No subscription sees the events of any, or two would feed each other for ever. */
export function unreadBy(subscription: Subscription, place: Place, storeId: string): LogRequest {
  return {
    ...logRequestOf(subscription),
    after: place.position,
    startsOverIfForeign: true,
    fromMs: earliestMsAt(place, storeId),
    exceptIdPrefix: SUBSCRIPTION_ID_PREFIX,
    scannedMax: BATCH_SCANNED_MAX,
  };
}

export function firstCheckpointOf({ after, bookmark }: SettledSubscription): Checkpoint {
  return { position: after, bookmark, deliveredCount: 0, lastDeliveredAt: null };
}

async function push(ctx: InternalContext, subscription: SettledSubscription): Promise<never> {
  // Under any other id, as a fork has, it would be fed its own events.
  if (!ctx.instanceId.startsWith(SUBSCRIPTION_ID_PREFIX))
    throw new Error('A subscription is made with PUT /api/v1/audit/subscriptions/{name}.');
  let checkpoint = (ctx.memo as Checkpoint | undefined) ?? firstCheckpointOf(subscription);
  for (let batches = 0; batches < BATCHES_PER_RUN; batches++) {
    const { deliveredCount, lastDeliveredAt, ...place } = checkpoint;
    let batch: Batch;
    try {
      batch = await ctx.step('deliver', (step) => deliver(subscription, place, step), { retry: RETRY });
    } catch (error) {
      if (error instanceof CanceledError) throw error;
      await ctx.sleep(RETRY.maxDelay);
      break;
    }
    checkpoint = {
      position: batch.position,
      bookmark: batch.bookmark,
      deliveredCount: deliveredCount + batch.count,
      lastDeliveredAt: batch.count > 0 ? toInstant(ctx.now().getTime()) : lastDeliveredAt,
    };
    ctx.setStatus(checkpoint);
    if (batch.isAtEnd) await untilNews(ctx, subscription, batch);
  }
  return ctx.continueWith(checkpoint);
}

async function untilNews(ctx: InternalContext, subscription: Subscription, place: Place): Promise<void> {
  // The wait is on disk before the look, so an event either is seen or finds the wait.
  const news = ctx.waitForEvent(NEWS, { labels: [NEWS] });
  const look = async ({ node }: InternalStepContext): Promise<boolean> => {
    const { entries, isAtEnd } = await node.readLog(unreadBy(subscription, place, node.storeId), 1);
    return entries.length > 0 || !isAtEnd;
  };
  const hasMore = await ctx.step('look for more', look, { onFailure: { fallback: true } });
  await (hasMore ? ctx.race([news, undefined]) : news);
}

/** It fails only if the first event does, so that what has been taken is not sent again with each retry. */
async function deliver(
  subscription: SettledSubscription,
  place: Place,
  { node, signal }: InternalStepContext,
): Promise<Batch> {
  const { url, secret } = subscription;
  const headers = { ...subscription.headers, 'Content-Type': 'application/cloudevents+json; charset=utf-8' };
  const page = await node.readLog(unreadBy(subscription, place, node.storeId), BATCH_EVENTS_MAX);
  const batchOf = (count: number, position: string, isAtEnd: boolean): Batch => {
    const progress = {
      lastSentMs: page.entries[count - 1]?.event.timeMs,
      caughtUpIn: isAtEnd ? node.storeId : undefined,
    };
    return {
      position,
      bookmark: moveBookmark(place.bookmark, subscription.bookmark, progress),
      count,
      isAtEnd,
    };
  };
  const endMs = node.nowMs() + BATCH_MS_MAX;
  for (const [count, entry] of page.entries.entries()) {
    const taken = page.entries[count - 1];
    try {
      if (taken && node.nowMs() >= endMs) return batchOf(count, taken.position, false);
      signal.throwIfAborted();
      await node.sendWebhook(
        { url, secret, headers, id: entry.id, body: JSON.stringify(toCloudEvent(entry, node)) },
        signal,
      );
    } catch (error) {
      if (!taken) throw error;
      return batchOf(count, taken.position, false);
    }
  }
  return batchOf(page.entries.length, page.position, page.isAtEnd);
}
