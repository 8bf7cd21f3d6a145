// What a filled store holds: sleeping timers, and among them a few finished instances, so that filters differ.
import { hash } from 'node:crypto';

export const TIMERS = 1_000_000;

const TIMERS_PER_INVOICE = 50;
const TIMERS_PER_FAILURE = 5000;
const TIMERS_PER_MS = 2;
/** So many in a row have ids that begin alike, as one customer's would. Wholly random ids take longer to index. */
const TIMERS_PER_LOT = 20;

const hexOf = (text) => hash('sha256', text).slice(0, 8);

/** Oldest first. The ids of the older half begin differently, and none is in order. */
export function* population({ timerCount, firstMs }) {
  for (let number = 0; number < timerCount; number++) {
    const unique = hexOf(`lot ${Math.floor(number / TIMERS_PER_LOT)}`) + hexOf(String(number));
    const id = `${number < timerCount / 2 ? 'billing' : 'reminder'}-${unique}`;
    const workflow = number % 4 === 0 ? 'perdure.cronTimer' : 'perdure.retryTimer';
    const createdAtMs = firstMs + Math.floor(number / TIMERS_PER_MS);
    yield { id, workflow, title: id, status: 'Running', createdAtMs };
    if (number % TIMERS_PER_INVOICE !== 0) continue;
    const status = number % TIMERS_PER_FAILURE === 0 ? 'Failed' : 'Completed';
    const title = `Invoice ${number} for ${number === TIMERS_PER_INVOICE ? 'Åsa Quist' : 'a customer'}`;
    yield { id: `invoice-${unique}`, workflow: 'invoice', title, status, createdAtMs };
  }
}
