import { once } from 'node:events';
import type { Socket } from 'node:net';
import { toFailure } from '../../domain/failure';
import type { Mail } from '../../sdk/internal-context';
import type { OutboundHttp } from './outbound-http';

/** The connection is made here and handed to the mailer, so that the address vetted is the one connected to. */
export async function sendMail(mail: Mail, signal: AbortSignal, outbound: OutboundHttp): Promise<string[]> {
  // Loaded late, so that a node that sends no mail never loads nodemailer.
  const { sendOver } = require('./smtp-session') as typeof import('./smtp-session');
  const { host, port } = mail.server;
  let socket: Socket | undefined;
  const hangUp = (): void => void socket?.destroy();
  signal.addEventListener('abort', hangUp);
  try {
    socket = outbound.connect(host, port) as Socket;
    // The mailer listens only some ticks later, and a reset in between must not end the process.
    socket.on('error', () => undefined);
    await once(socket, 'connect', { signal });
    return await sendOver(socket, mail);
  } catch (error) {
    const { message, code } = toFailure(error);
    throw Object.assign(new Error(`Mail through ${host}:${port} failed: ${message || code}`), {
      retryable: !isFinalRefusal(error),
    });
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }
}

/** A refused login or sender is not final, since it would refuse every mail until the settings are mended. */
function isFinalRefusal(error: unknown): boolean {
  const { responseCode = 0, command = '' } = Object(error) as { responseCode?: number; command?: string };
  return responseCode >= 500 && ['RCPT TO', 'DATA'].includes(command);
}
