import { maskText } from '../../../domain/masking';
import { clip } from '../../../domain/text';
import { toInstant } from '../../../domain/time';
import { toMilliseconds, type Duration } from '../../../sdk/duration';
import { ERROR, WARNING, type ResourceHealth } from '../contracts';
import { tenantKey, type TenantName } from './tenant-name';

const PROBLEMS_MAX = 1000;
const MESSAGES_MAX = 20;
const MESSAGE_CHARACTERS_MAX = 1000;
const OTHER_MESSAGES = '(others)';

export interface ProblemReport {
  /** Reports with the same id and tenant are of one problem. */
  readonly id: string;
  /** Without one, the problem shows for every tenant. */
  readonly tenant?: TenantName;
  /** Default: the id. */
  readonly resource?: string;
  readonly title: string;
  /** What went wrong this time. Each different message is counted. Default: the title. */
  readonly message?: string;
  /** Default false, which makes it an Error. */
  readonly isWarning?: boolean;
  /** Counted from this report. Default: it stays until it is cleared. */
  readonly expiresAfter?: Duration;
}

interface Problem {
  readonly latest: ProblemReport;
  readonly firstAtMs: number;
  readonly latestAtMs: number;
  readonly expiresAtMs?: number;
  readonly countsByMessage: Map<string, number>;
}

/** What a host app says is wrong just now. It is in memory, as it tells of this process. */
export class Problems {
  /** The least recently reported first. */
  private readonly byKey = new Map<string, Problem>();

  report(report: ProblemReport, nowMs: number): void {
    const { id, tenant, title, message = title, expiresAfter } = Object(report) as ProblemReport;
    if (![id, title].every((text) => typeof text === 'string' && text.trim() !== ''))
      throw new TypeError('reportProblem needs an id and a title.');
    const expiresAtMs =
      expiresAfter === undefined ? undefined : nowMs + toMilliseconds(expiresAfter, 'expiresAfter');
    this.dropExpired(nowMs);
    const key = keyOf(id, tenant);
    const { firstAtMs = nowMs, countsByMessage = new Map<string, number>() } = this.byKey.get(key) ?? {};
    const text = clip(maskText(String(message)), MESSAGE_CHARACTERS_MAX);
    const counted = countsByMessage.has(text) || countsByMessage.size < MESSAGES_MAX ? text : OTHER_MESSAGES;
    countsByMessage.set(counted, (countsByMessage.get(counted) ?? 0) + 1);
    this.byKey.delete(key);
    this.byKey.set(key, {
      latest: { ...report },
      firstAtMs,
      latestAtMs: nowMs,
      expiresAtMs,
      countsByMessage,
    });
    const [stalest = ''] = this.byKey.keys();
    if (this.byKey.size > PROBLEMS_MAX) this.byKey.delete(stalest);
  }

  clear(id: string, tenant: TenantName | undefined): void {
    this.byKey.delete(keyOf(id, tenant));
  }

  resources(tenant: TenantName | undefined, nowMs: number): ResourceHealth[] {
    this.dropExpired(nowMs);
    return [...this.byKey.values()]
      .filter(({ latest }) => !latest.tenant || tenantKey(latest.tenant) === tenantKey(tenant))
      .map(toResource);
  }

  private dropExpired(nowMs: number): void {
    for (const [key, { expiresAtMs = Infinity }] of this.byKey)
      if (expiresAtMs <= nowMs) this.byKey.delete(key);
  }
}

function keyOf(id: string, tenant: TenantName | undefined): string {
  return `${tenantKey(tenant)}\n${id}`;
}

function toResource({
  latest,
  firstAtMs,
  latestAtMs,
  expiresAtMs,
  countsByMessage,
}: Problem): ResourceHealth {
  return {
    Resource: latest.resource ?? latest.id,
    Status: latest.isWarning ? WARNING : ERROR,
    Message: latest.title,
    SerializedData: JSON.stringify({
      id: latest.id,
      firstAt: toInstant(firstAtMs),
      latestAt: toInstant(latestAtMs),
      expiresAt: expiresAtMs === undefined ? null : toInstant(expiresAtMs),
      counts: Object.fromEntries(countsByMessage),
    }),
  };
}
