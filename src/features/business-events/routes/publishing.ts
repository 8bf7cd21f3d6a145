import { Injectable } from '@nestjs/common';
import type { Json } from '../../../domain/json';
import { causeOf } from '../../../http/cause';
import { headerOf, type Request } from '../../../http/exchange';
import { RequestReader } from '../../../http/input/request-reader';
import { traceOf } from '../../../http/start-options';
import type { Publication } from '../../../sdk/publication';
import { findSource } from '../publishing/accept';
import { EventPublisher } from '../publishing/publisher';
import { Callers } from './callers';
import { clientNamedIn } from './route';

export const PUBLISH_ROUTE = {
  body: 'The payload.',
  replies: { 200: '`{messageId}`. It is on disk.' },
};

/** What the publish routes share. */
@Injectable()
export class Publishing {
  constructor(
    private readonly callers: Callers,
    private readonly reader: RequestReader,
    private readonly publisher: EventPublisher,
  ) {}

  async publish(
    request: Request,
    publicationOf: (payload: Json | undefined) => Publication,
  ): Promise<{ messageId: string }> {
    const caller = await this.callers.identify(request);
    const client = caller.actingAs(clientNamedIn(request));
    const payload = await this.reader.payload(request);
    const source = findSource(caller.catalog, { ...publicationOf(payload), client });
    if (caller.client && !source.version.publishers.some((each) => each.client === client))
      throw caller.refusal("and this publication is another's");
    const options = {
      idempotencyKey: headerOf(request, 'idempotency-key'),
      trace: traceOf(request),
      cause: causeOf(request),
    };
    return { messageId: await this.publisher.publish(caller.catalog, source, payload, options) };
  }
}
