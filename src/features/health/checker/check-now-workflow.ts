import {
  READING_OPTIONS,
  type InternalContext,
  type InternalStepContext,
} from '../../../sdk/internal-context';
import { trustingWorkflow } from '../../../sdk/workflow';
import type { Check } from './check';
import { CHECK_NOW, CHECKED, CHECKER_ID } from './checker-workflow';
import { placeOfCheck, PROGRESS, readRecord } from './records';

export const CHECK_NOW_WORKFLOW = 'perdure.healthCheckNow';

/** A call for a check is an instance, and so can be waited for and polled. Its output is a check that began after it. */
export const checkNowWorkflow = trustingWorkflow(
  { name: CHECK_NOW_WORKFLOW, startedOnlyBy: 'POST /api/v1/HealthChecker/Checks' },
  askForCheck,
);

async function askForCheck(ctx: InternalContext): Promise<unknown> {
  const checked = ctx.waitForEvent(CHECKED, { labels: [CHECKED], timeout: '1h' });
  ctx.nudge(CHECKER_ID, CHECK_NOW);
  await checked;
  return ctx.step('read the check', readLatest, READING_OPTIONS);
}

async function readLatest({ node }: InternalStepContext): Promise<Check | undefined> {
  const progress = await readRecord(node, PROGRESS);
  return progress && readRecord(node, placeOfCheck(progress.latestCheckId));
}
