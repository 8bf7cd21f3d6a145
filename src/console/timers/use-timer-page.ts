import { getJson } from '../api/request';
import type { Instance, Page } from '../api/shapes';
import { nativeUrl } from '../api/urls';
import type { Parameters } from '../state/route';
import { useQuery, type Query } from '../state/use-query';
import { CRON_TIMER, RETRY_TIMER } from '../text/built-ins';

const WORKFLOWS = [CRON_TIMER, RETRY_TIMER];
const PAGE_TIMERS_OF_EACH_KIND = 25;
/** Neither can be part of a cursor of the API, which is in base64url. */
const [SEPARATOR, EXHAUSTED] = ['.', '*'];

/** The two kinds of timer are two workflows. A page has some of each, and its cursor is both of theirs. */
export function useTimerPage(
  filter: Parameters,
  cursor: string | undefined,
  version: unknown,
): Query<Page<Instance>> {
  const cursors = cursor?.split(SEPARATOR) ?? [];
  const load = async (signal: AbortSignal): Promise<Page<Instance>> => {
    const pages = await Promise.all(
      WORKFLOWS.map(async (workflow, index): Promise<Page<Instance>> => {
        if (cursors[index] === EXHAUSTED) return { items: [], cursor: null };
        const parameters = { ...filter, workflow, cursor: cursors[index], limit: PAGE_TIMERS_OF_EACH_KIND };
        return getJson(nativeUrl(['instances'], parameters), signal);
      }),
    );
    const hasMore = pages.some((page) => page.cursor !== null);
    return {
      items: pages.flatMap(({ items }) => items).sort((a, b) => b.createdAt.localeCompare(a.createdAt)),
      cursor: hasMore ? pages.map((page) => page.cursor ?? EXHAUSTED).join(SEPARATOR) : null,
    };
  };
  return useQuery(JSON.stringify([filter, cursor]), load, version);
}
