import { once } from 'node:events';
import type { ServerWritableStream } from '@grpc/grpc-js';
import { Injectable } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import { orIf, quote, Refusal } from '../../domain/refusal';
import {
  AwaitInstanceQuery,
  GetInstanceQuery,
  GetRunEventsQuery,
  ListInstancesQuery,
  type InstanceSnapshot,
} from '../../engine/instances/queries';
import type { Call } from './edge';
import { toInstanceHistory } from './messages/instance-history';
import { toOrchestrationState } from './messages/orchestration-state';
import { pb } from './messages/protocol';
import { instanceIdIn, millisecondsIn, pageIn, textIn, toText, wantedStatuses } from './messages/values';

/** With one more event, still inside what a gRPC client takes by default. */
const CHUNK_BYTES = 1024 * 1024;

@Injectable()
export class InstanceQueryCalls {
  constructor(private readonly queryBus: QueryBus) {}

  async get(request: pb.GetInstanceRequest): Promise<pb.GetInstanceResponse> {
    const query = new GetInstanceQuery(instanceIdIn(request));
    return toReply(request, await this.queryBus.execute(query).catch(orIf('INSTANCE_NOT_FOUND', undefined)));
  }

  async wait(
    request: pb.GetInstanceRequest,
    until: AwaitInstanceQuery['until'],
    { signal }: Call,
  ): Promise<pb.GetInstanceResponse> {
    return toReply(
      request,
      await this.queryBus.execute(new AwaitInstanceQuery(instanceIdIn(request), until, signal)),
    );
  }

  async query(request: pb.QueryInstancesRequest): Promise<pb.QueryInstancesResponse> {
    const query = request.getQuery() ?? new pb.InstanceQuery();
    const filter = {
      statuses: wantedStatuses(query.getRuntimestatusList()),
      createdFromMs: millisecondsIn(query.getCreatedtimefrom()),
      createdToMs: millisecondsIn(query.getCreatedtimeto()),
      idPrefix: textIn(query.getInstanceidprefix()),
    };
    const page = pageIn(query.getMaxinstancecount(), query.getContinuationtoken());
    const { items, cursor } = await this.queryBus.execute(new ListInstancesQuery(filter, page));
    return new pb.QueryInstancesResponse()
      .setOrchestrationstateList(
        items.map((item) => toOrchestrationState(item, query.getFetchinputsandoutputs())),
      )
      .setContinuationtoken(toText(cursor));
  }

  async listIds(request: pb.ListInstanceIdsRequest): Promise<pb.ListInstanceIdsResponse> {
    const filter = {
      statuses: wantedStatuses(request.getRuntimestatusList()),
      finishedFromMs: millisecondsIn(request.getCompletedtimefrom()),
      finishedToMs: millisecondsIn(request.getCompletedtimeto()),
    };
    const page = pageIn(request.getPagesize(), request.getLastinstancekey());
    const { items, cursor } = await this.queryBus.execute(new ListInstancesQuery(filter, page));
    return new pb.ListInstanceIdsResponse()
      .setInstanceidsList(items.map(({ id }) => id))
      .setLastinstancekey(toText(cursor));
  }

  async streamHistory(
    stream: ServerWritableStream<pb.StreamInstanceHistoryRequest, pb.HistoryChunk>,
    { signal }: Call,
  ): Promise<void> {
    const { request } = stream;
    const id = instanceIdIn(request);
    const stored = await this.queryBus.execute(new GetRunEventsQuery(id));
    const history = toInstanceHistory(id, stored, request.getForworkitemprocessing());
    assertExecution(request, history);
    let chunk = new pb.HistoryChunk();
    let bytes = 0;
    for (const event of history) {
      chunk.addEvents(event);
      bytes += event.serializeBinary().length;
      if (bytes < CHUNK_BYTES && event !== history.at(-1)) continue;
      if (!stream.write(chunk)) await once(stream, 'drain', { signal }).catch(() => undefined);
      if (signal.aborted) return;
      chunk = new pb.HistoryChunk();
      bytes = 0;
    }
  }
}

function toReply(
  request: pb.GetInstanceRequest,
  instance: InstanceSnapshot | undefined,
): pb.GetInstanceResponse {
  return new pb.GetInstanceResponse()
    .setExists(instance !== undefined)
    .setOrchestrationstate(instance && toOrchestrationState(instance, request.getGetinputsandoutputs()));
}

function assertExecution(
  request: pb.StreamInstanceHistoryRequest,
  history: readonly pb.HistoryEvent[],
): void {
  const wanted = textIn(request.getExecutionid());
  const started = history.find((event) => event.hasExecutionstarted())?.getExecutionstarted();
  if (
    wanted === undefined ||
    !started ||
    wanted === textIn(started.getOrchestrationinstance()?.getExecutionid())
  )
    return;
  throw new Refusal(
    'NOT_FOUND',
    `The execution ${quote(wanted)} is not the present one. The REST history has the earlier ones.`,
  );
}
