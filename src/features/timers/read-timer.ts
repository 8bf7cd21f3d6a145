import { instanceIdFault } from '../../domain/instance/instance-id';
import type { Json } from '../../domain/json';
import { quote, type Fault } from '../../domain/refusal';
import { toInstant } from '../../domain/time';
import type { AddressGuard } from '../../engine/outbound/address-guard';
import type { Shape } from '../../http/input/field';
import { parseDateMs } from '../../http/input/parse-date';
import { readFields, type Reading } from '../../http/input/read-fields';
import { cronCadence, retryCadence } from './cadence';
import { nextOccurrence, timeZoneFault } from './cron/next-occurrence';
import { cronFault, parseCron } from './cron/parse-cron';
import type { CronTimer, RetryTimer, Timer, Webhook } from './timer-definition';

const METHODS = ['GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'OPTIONS', 'HEAD'];
/** Six days, as in Crony. */
const RETRY_INTERVAL_SECONDS_MAX = 518_400;

/** What a node knows and a definition alone does not. */
export interface Circumstances {
  readonly nowMs: number;
  readonly idCharactersMax: number;
  readonly guard: AddressGuard;
}

type AnyTimer = Partial<CronTimer & RetryTimer>;

/** Checks a timer, and settles its methods and dates. Reading the result again changes nothing. */
export function readTimer<T extends Timer>(
  shape: Shape<T>,
  given: Json | undefined,
  circumstances?: Circumstances,
): Reading<T> {
  const { value, warnings } = readFields(shape, given, {
    subject: 'The timer',
    furtherFaults: (timer) => [
      ...retryFaults(timer),
      ...(circumstances ? circumstantialFaults(timer, circumstances) : []),
    ],
  });
  for (const [path, webhook] of webhooksOf(value)) {
    const given = webhook.HttpMethod ?? '';
    // Crony goes by the first two letters, and falls back on GET.
    webhook.HttpMethod =
      METHODS.find((method) => method.slice(0, 2) === given.slice(0, 2).toUpperCase()) ?? 'GET';
    if (webhook.HttpMethod !== given.toUpperCase())
      warnings.push(`${path}HttpMethod ${quote(given)} is read as ${webhook.HttpMethod}.`);
    if (webhook.RetryOptions?.EndDate) warnings.push(`${path}RetryOptions.EndDate has no effect.`);
  }
  for (const [, holder] of endDateHoldersOf(value)) {
    const endMs = parseDateMs(holder?.EndDate ?? '', value.TimeZone);
    if (holder && endMs !== undefined) holder.EndDate = toInstant(endMs);
  }
  return { value, warnings: [...warnings, ...likelySlips(value, circumstances?.nowMs)] };
}

/** What is valid, but hardly what was meant. */
function* likelySlips(timer: AnyTimer, nowMs: number | undefined): Iterable<string> {
  const { CRON, StatusCodeReplyForCompletion: status = 0 } = timer;
  if (status > 0 && (status < 200 || status > 999))
    yield `StatusCodeReplyForCompletion ${status} is no reply's status.`;
  if (CRON?.includes('?') && CRON.split(/\s+/).length === 5)
    yield 'CRON has five fields, so it is Unix cron and begins with minutes.';
  if (nowMs === undefined) return;
  const cadence = CRON ? cronCadence(timer as CronTimer) : retryCadence(timer as RetryTimer);
  if (cadence.dueAfter(nowMs, 0) >= cadence.endMs)
    yield 'EndDate comes before the first tick, so there will be none.';
}

function* retryFaults(timer: AnyTimer): Iterable<Fault> {
  for (const [path, { RetryOptions }] of webhooksOf(timer)) {
    if ((RetryOptions?.MaxRetryInterval ?? 0) <= RETRY_INTERVAL_SECONDS_MAX) continue;
    yield {
      path: `${path}RetryOptions.MaxRetryInterval`,
      message: `must be at most ${RETRY_INTERVAL_SECONDS_MAX}`,
    };
  }
}

function* circumstantialFaults(
  timer: AnyTimer,
  { nowMs, idCharactersMax, guard }: Circumstances,
): Iterable<Fault> {
  const nameFault = timer.Name === undefined ? undefined : instanceIdFault(timer.Name, idCharactersMax);
  if (nameFault) yield { path: 'Name', message: nameFault };

  for (const [path, { Url = '' }] of webhooksOf(timer)) {
    const fault = URL.canParse(Url) ? guard.urlFault(new URL(Url)) : undefined;
    if (fault) yield { path: `${path}Url`, message: fault };
  }

  const zone = timer.TimeZone === undefined || timeZoneFault(timer.TimeZone) ? 'UTC' : timer.TimeZone;
  for (const [path, holder] of endDateHoldersOf(timer)) {
    const endMs = parseDateMs(holder?.EndDate ?? '', zone);
    if (endMs !== undefined && endMs < nowMs)
      yield { path: `${path}EndDate`, message: `${quote(holder?.EndDate ?? '')} is in the past` };
  }

  if (
    timer.CRON !== undefined &&
    !cronFault(timer.CRON) &&
    nextOccurrence(parseCron(timer.CRON), zone, nowMs) === undefined
  ) {
    yield { path: 'CRON', message: `${quote(timer.CRON)} matches no time in the future` };
  }
}

function webhooksOf(timer: AnyTimer): [pathPrefix: string, Partial<Webhook>][] {
  return timer.CompletionWebhook
    ? [
        ['', timer],
        ['CompletionWebhook.', timer.CompletionWebhook],
      ]
    : [['', timer]];
}

function endDateHoldersOf(timer: AnyTimer): [pathPrefix: string, { EndDate?: string } | undefined][] {
  return [
    ['', timer],
    ['TimerOptions.', timer.TimerOptions],
    ['RetryOptions.', timer.RetryOptions],
    ['CompletionWebhook.RetryOptions.', timer.CompletionWebhook?.RetryOptions],
  ];
}
