import { ALERT_WORKFLOW } from '../domain/instance/alerts';
import type { Alert } from '../domain/instance/events';
import type { StepContext } from './context';
import type { InternalStepContext } from './internal-context';
import { workflow, type Workflow } from './workflow';

export type { Alert };

/** About a day of trying. */
const RETRY = { attempts: 36, jitter: 0.2 };

/** Defines the function that is told of every halt and failure, at least once. Export it as you would a workflow. */
export function alertHook(tell: (alert: Alert, step: StepContext) => unknown): Workflow<Alert, void> {
  if (typeof tell !== 'function') throw new TypeError('alertHook takes a function.');
  return workflow(ALERT_WORKFLOW, async (ctx, alert: Alert) => {
    await ctx.step('alert', async (step) => void (await tell(alert, step)), { retry: RETRY });
  });
}

/** The hook of `--alert-url`. It is no `ctx.http`, since alerts that are under way replay against whichever hook is served next. */
export function alertWebhook(url: string): Workflow<Alert, void> {
  return alertHook((alert, step) => {
    const { node, idempotencyKey, signal } = step as InternalStepContext;
    const headers = { 'Content-Type': 'application/json', 'Idempotency-Key': idempotencyKey };
    return node.sendWebhook({ url, id: idempotencyKey, headers, body: JSON.stringify(alert) }, signal);
  });
}
