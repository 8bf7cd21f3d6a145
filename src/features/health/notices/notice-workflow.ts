// Each notice is an instance for each channel, so a channel that is down delays neither the checks nor the other.
import type { InternalContext } from '../../../sdk/internal-context';
import { trustingWorkflow } from '../../../sdk/workflow';
import type { NotificationSettings } from '../checker/settings';
import { mailNotice } from './mail-notice';
import type { Channel, Notice } from './notice';
import { publishNotice } from './publish-notice';

export const NOTICE_WORKFLOW = 'perdure.healthNotice';

export const noticeWorkflow = trustingWorkflow(
  {
    name: NOTICE_WORKFLOW,
    startedOnlyBy: 'the health checker',
    title: ({ kind, channel }: Notice) => `${kind} by ${channel}`,
  },
  deliver,
);

export function channelsOf({ Smtp, Event }: NotificationSettings): Channel[] {
  return [...(Smtp ? ['email' as const] : []), ...(Event.PublicationId === null ? [] : ['event' as const])];
}

async function deliver(ctx: InternalContext, notice: Notice): Promise<{ messageId: string }> {
  return { messageId: await (notice.channel === 'email' ? mailNotice : publishNotice)(ctx, notice) };
}
