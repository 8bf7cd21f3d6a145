import { Injectable } from '@nestjs/common';
import type { InstanceIdentity } from '../engine/instances/commands';
import { sendJson, type Reply, type Request } from './exchange';
import { SignedUrls } from './signed-urls';

export const DURABLE_PREFIX = '/runtime/webhooks/durabletask';

/** The management URLs of Durable Functions, with which Crony answers too. */
@Injectable()
export class CheckStatus {
  constructor(private readonly signedUrls: SignedUrls) {}

  send(request: Request, reply: Reply, instance: InstanceIdentity, retryAfterSeconds: number = 10): void {
    const link = this.linker(request, instance);
    const withReason = (verb: string): string => link(`/${verb}`, 'reason={text}&');
    void reply.header('Location', link()).header('Retry-After', retryAfterSeconds);
    sendJson(reply, 202, {
      id: instance.id,
      statusQueryGetUri: link(),
      sendEventPostUri: link('/raiseEvent/{eventName}'),
      terminatePostUri: withReason('terminate'),
      rewindPostUri: withReason('rewind'),
      purgeHistoryDeleteUri: link(),
      restartPostUri: link('/restart'),
      suspendPostUri: withReason('suspend'),
      resumePostUri: withReason('resume'),
    });
  }

  /** The URL of a status request, to ask again. Its code is the instance's, even if the caller sent the API key. */
  statusUrl(request: Request, instance: InstanceIdentity): string {
    const query = new URLSearchParams(request.url.split('?')[1]);
    for (const name of [...query.keys()]) if (name.toLowerCase() === 'code') query.delete(name);
    query.set('code', this.signedUrls.codeFor(instance));
    return `${this.instanceUrl(request, instance)}?${query.toString()}`;
  }

  private linker(
    request: Request,
    instance: InstanceIdentity,
  ): (path?: string, firstParameter?: string) => string {
    const { taskhub: taskHub = 'Perdure', connection = 'Storage' } = request.query;
    const query = new URLSearchParams({
      taskHub,
      connection,
      code: this.signedUrls.codeFor(instance),
    }).toString();
    const base = this.instanceUrl(request, instance);
    return (path = '', firstParameter = '') => `${base}${path}?${firstParameter}${query}`;
  }

  private instanceUrl(request: Request, { id }: InstanceIdentity): string {
    return `${this.signedUrls.baseUrl(request)}${DURABLE_PREFIX}/instances/${encodeURIComponent(id)}`;
  }
}
