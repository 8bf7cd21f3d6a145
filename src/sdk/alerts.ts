import { ALERT_WORKFLOW } from '../domain/instance/alerts';
import type { Alert } from '../domain/instance/events';
import type { StepContext } from './context';
import { workflow, type Workflow } from './workflow';

export type { Alert };

/** About a day of trying. */
const RETRY = { attempts: 36, jitter: 0.2 };

// Alerts that are under way replay against whichever hook is served next, so both kinds are one step of this name.
const STEP = 'alert';

/** Defines the function that is told of every halt and failure, at least once. Export it as you would a workflow. */
export function alertHook(tell: (alert: Alert, step: StepContext) => unknown): Workflow<Alert, void> {
  if (typeof tell !== 'function') throw new TypeError('alertHook takes a function.');
  return workflow(ALERT_WORKFLOW, async (ctx, alert: Alert) => {
    await ctx.step(STEP, async (step) => void (await tell(alert, step)), { retry: RETRY });
  });
}

/** The hook of `--alert-url`. */
export function alertWebhook(url: string): Workflow<Alert, void> {
  return workflow(ALERT_WORKFLOW, async (ctx, alert: Alert) => {
    await ctx.http({
      name: STEP,
      method: 'POST',
      url,
      body: alert,
      retry: RETRY,
      poll: false,
      throwOnError: true,
    });
  });
}
