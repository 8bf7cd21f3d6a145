import type { InternalContext } from '../../../sdk/internal-context';
import { STATUS_NAMES } from '../contracts';
import type { Notice } from './notice';
import { renderSubject } from './templates';

/** Resolves to the event's MessageId. */
export async function publishNotice(ctx: InternalContext, notice: Notice): Promise<string> {
  const { kind, tenant, url, check, notifications } = notice;
  const { messageId } = await ctx.publish(
    { publicationId: notifications.Event.PublicationId ?? '' },
    {
      Kind: kind,
      Tenant: tenant,
      Subject: renderSubject(notifications[kind]?.Subject ?? '', notice),
      Status: STATUS_NAMES[check.status],
      Message: check.message,
      CheckId: check.id,
      CheckedAt: check.time,
      Url: url,
      Services: check.services.map(({ url, name, health }) => ({
        ServiceMetasUrl: url,
        Name: name,
        Status: STATUS_NAMES[health.Status],
        Message: health.Message,
      })),
    },
  );
  return messageId;
}
