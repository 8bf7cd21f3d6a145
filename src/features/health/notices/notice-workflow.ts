// Each notice is an instance for each channel, so a channel that is down delays neither the checks nor the other.
import { ownId } from '../../../domain/instance/instance-id';
import type { InternalContext } from '../../../sdk/internal-context';
import { workflow } from '../../../sdk/workflow';
import type { NotificationSettings } from '../checker/settings';
import { mailNotice } from './mail-notice';
import type { Channel, Notice } from './notice';

export const NOTICE_WORKFLOW = 'perdure.healthNotice';

export const noticeWorkflow = workflow(
  { name: NOTICE_WORKFLOW, title: (notice?: Notice) => `${notice?.kind} by ${notice?.channel}` },
  (ctx, notice: Notice) => deliver(ctx as InternalContext, notice),
);

export function channelsOf({ Smtp }: NotificationSettings): Channel[] {
  return Smtp ? ['email'] : [];
}

async function deliver(ctx: InternalContext, notice: Notice): Promise<{ messageId: string }> {
  if (!ctx.instanceId.startsWith(ownId(NOTICE_WORKFLOW, '')))
    throw new Error('Only the health checker sends notices.');
  return { messageId: await mailNotice(ctx, notice) };
}
