import type { InternalContext, InternalStepContext, SmtpServer } from '../../../sdk/internal-context';
import { readRecord, SETTINGS } from '../checker/records';
import type { SmtpSettings } from '../checker/settings';
import type { Notice } from './notice';
import { renderHtml, renderSubject } from './templates';

/** After an outage, the news of a recovery must not come before that of the failure. */
const MAIL_LOCK = 'perdure.healthMail';

const SENDING_OPTIONS = { timeout: '2m', retry: { attempts: Infinity, delay: '5s', maxDelay: '5m' } };

interface Delivery {
  /** All who have been sent it. */
  readonly reached: readonly string[];
  readonly isComplete: boolean;
}

/** Resolves to the Message-ID. */
export async function mailNotice(ctx: InternalContext, notice: Notice): Promise<string> {
  const messageId = `<${ctx.uuid()}@${notice.notifications.FromEmail.split('@')[1]}>`;
  const sendBeyond = (reached: readonly string[]): Promise<Delivery> =>
    ctx.step('send mail', (step) => send(notice, messageId, reached, step), SENDING_OPTIONS);
  let delivery = await ctx.lock(MAIL_LOCK, () => sendBeyond([]));
  // Outside the lock, so that one full mailbox holds up nobody else's mail.
  while (!delivery.isComplete) delivery = await sendBeyond(delivery.reached);
  return messageId;
}

/** It goes by the present settings, so that mending them frees the mail that waits. */
async function send(
  notice: Notice,
  messageId: string,
  reached: readonly string[],
  { node, signal }: InternalStepContext,
): Promise<Delivery> {
  const present = (await readRecord(node, SETTINGS))?.Notifications;
  const { Smtp, FromEmail, ToEmails } = present?.Smtp ? present : notice.notifications;
  const recipients = ToEmails.filter((address) => !reached.includes(address));
  if (recipients.length === 0) return { reached, isComplete: true };
  const { Subject = '', Message = '' } = notice.notifications[notice.kind] ?? {};
  const taken = await node.sendMail(
    {
      server: serverOf(Smtp as Required<SmtpSettings>),
      from: FromEmail,
      to: ToEmails,
      recipients,
      messageId,
      date: new Date(notice.check.time),
      subject: renderSubject(Subject, notice),
      html: renderHtml(Message + notice.notifications.Signature, notice),
    },
    signal,
  );
  return { reached: [...reached, ...taken], isComplete: taken.length === recipients.length };
}

function serverOf({ Host, Port, Security, User, Password }: Required<SmtpSettings>): SmtpServer {
  const login = User ? { user: User, password: Password } : undefined;
  return { host: Host, port: Port, security: Security, login };
}
