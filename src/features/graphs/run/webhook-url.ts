import { PATH_SIGNATURE_MARK } from '../../../domain/masking';
import { MICROFLOW_PREFIX, WEBHOOK_SIGNATURE_PURPOSE } from '../names';
import type { Run, StepReading } from './readings';

/** Receivers append to it, so its signature is in the path. */
export function webhookUrlFor(
  { ctx }: Run,
  { step, baseUrl, executionId, isOld }: StepReading,
): string | undefined {
  if (!step?.EnableWebhook) return undefined;
  if (baseUrl === undefined)
    throw new Error(
      'This node does not know where it is reached, so the step has no webhook URL. Give it a public URL.',
    );
  const signature = PATH_SIGNATURE_MARK + ctx.sign(WEBHOOK_SIGNATURE_PURPOSE, executionId);
  if (isOld) {
    const action = encodeURIComponent(step.WebhookSubStepsMapping?.[0]?.WebhookAction ?? '');
    return `${baseUrl}/api/${action}/${executionId}/${step.StepNumber}${signature}`;
  }
  const fixedId = step.WebhookId === undefined ? '' : `${encodeURIComponent(step.WebhookId)}.`;
  return `${baseUrl}${MICROFLOW_PREFIX}/webhooks/${fixedId}${executionId}${signature}`;
}
