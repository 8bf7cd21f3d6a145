import type { Socket } from 'node:net';
import { createTransport } from 'nodemailer';
import type { Mail } from '../../sdk/internal-context';

/** Resolves to the recipients that the server took. */
export async function sendOver(connection: Socket, mail: Mail): Promise<string[]> {
  const { server, from, to, recipients, messageId, date, subject, html } = mail;
  const { host, port, security, login } = server;
  const transport = createTransport({
    connection,
    host,
    port,
    secure: security === 'Tls',
    requireTLS: security === 'StartTls',
    ignoreTLS: security === 'None',
    auth: login && { user: login.user, pass: login.password },
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  const { rejected } = await transport.sendMail({
    envelope: { from, to: [...recipients] },
    from,
    to: [...to],
    messageId,
    date,
    subject,
    html,
    headers: { 'Auto-Submitted': 'auto-generated' },
  });
  const refused = new Set(rejected.map((address) => address.toLowerCase()));
  return recipients.filter((address) => !refused.has(address.toLowerCase()));
}
