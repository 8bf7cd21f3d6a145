import type { ServerWritableStream } from '@grpc/grpc-js';
import { Injectable } from '@nestjs/common';
import type { CancelTimer } from '../../domain/clock';
import { SECOND_MS } from '../../domain/time';
import { Environment } from '../../engine/environment';
import { Dispatcher } from '../../engine/workers/dispatcher';
import type { WorkKind, WorkResult } from '../../engine/workers/work';
import { WorkAnswers } from '../../engine/workers/work-answers';
import type { Call } from './edge';
import { GrpcSettings } from './grpc-settings';
import { batchIn } from './messages/batch-result';
import { failureIn } from './messages/failures';
import { Payloads } from './messages/payloads';
import { pb } from './messages/protocol';
import { turnIn } from './messages/turn-result';
import { toWorkItem } from './messages/work-items';
import { termsIn } from './messages/worker-terms';
import { SplitReplies } from './split-replies';

/** Python and .NET reconnect after 120 silent seconds. */
const PING_INTERVAL_MS = 30 * SECOND_MS;

type WorkStream = ServerWritableStream<pb.GetWorkItemsRequest, pb.WorkItem>;

@Injectable()
export class WorkerCalls {
  private readonly dismissals = new Set<() => void>();

  constructor(
    private readonly environment: Environment,
    private readonly settings: GrpcSettings,
    private readonly dispatcher: Dispatcher,
    private readonly answers: WorkAnswers,
    private readonly payloads: Payloads,
    private readonly splitReplies: SplitReplies,
  ) {}

  /** Resolves once the worker has left, or is dismissed. */
  serve(stream: WorkStream, { signal, isGo }: Call): Promise<void> {
    const { clock, logger } = this.environment;
    const worker = { peer: stream.getPeer(), workerId: stream.metadata.get('workerid')[0]?.toString() };
    const disconnect = this.dispatcher.connect({
      ...termsIn(stream.request, this.settings.workerItemsMax),
      send: (work, token) => void stream.write(toWorkItem(work, token, clock.nowMs())),
    });
    let cancelPing: CancelTimer | undefined;
    const pingRegularly = (): void => {
      cancelPing = clock.setTimer(PING_INTERVAL_MS, () => {
        stream.write(new pb.WorkItem().setHealthping(new pb.HealthPing()));
        pingRegularly();
      });
    };
    // It would warn of each as an unknown item.
    if (!isGo) pingRegularly();
    logger.info(worker, 'A worker has connected');
    return new Promise((resolve) => {
      const dismiss = (): void => {
        if (!this.dismissals.delete(dismiss)) return;
        cancelPing?.();
        disconnect();
        logger.info(worker, 'A worker has left');
        resolve();
      };
      this.dismissals.add(dismiss);
      if (signal.aborted) dismiss();
      else signal.addEventListener('abort', dismiss);
    });
  }

  dismissAll(): void {
    for (const dismiss of this.dismissals) dismiss();
    this.splitReplies.clear();
  }

  async completeTurn(part: pb.OrchestratorResponse): Promise<pb.CompleteTaskResponse> {
    const token = part.getCompletiontoken() || this.answers.tokenOf('turn', part.getInstanceid());
    if (part.getRequireshistory()) return this.giveBack(token);
    this.answers.assertWanted(token);
    const reply = this.splitReplies.join(token, part);
    if (!reply) return new pb.CompleteTaskResponse();
    return this.complete(token, 'turn', () => ({ kind: 'turn', turn: turnIn(reply, this.payloads) }));
  }

  completeActivity(reply: pb.ActivityResponse): Promise<pb.CompleteTaskResponse> {
    const token =
      reply.getCompletiontoken() ||
      this.answers.tokenOf('activity', reply.getInstanceid(), reply.getTaskid());
    return this.complete(token, 'activity', () => ({
      kind: 'activity',
      outcome: reply.hasFailuredetails()
        ? { error: failureIn(reply.getFailuredetails()) }
        : { result: this.payloads.read(reply.getResult(), "The activity's result") },
    }));
  }

  completeBatch(reply: pb.EntityBatchResult): Promise<pb.CompleteTaskResponse> {
    const token = reply.getCompletiontoken();
    if (reply.hasFailuredetails())
      this.environment.logger.warn(
        { error: failureIn(reply.getFailuredetails()) },
        "An entity's worker failed, and its operations will be run again",
      );
    if (reply.hasFailuredetails() || reply.getResultsList().length === 0) return this.giveBack(token);
    return this.complete(token, 'entity', () => ({ kind: 'entity', batch: batchIn(reply, this.payloads) }));
  }

  async abandon<Reply>(request: { getCompletiontoken(): string }, reply: Reply): Promise<Reply> {
    await this.answers.abandon(request.getCompletiontoken());
    return reply;
  }

  private async giveBack(token: string): Promise<pb.CompleteTaskResponse> {
    await this.answers.abandon(token);
    return new pb.CompleteTaskResponse();
  }

  private async complete(
    token: string,
    kind: WorkKind,
    read: () => WorkResult,
  ): Promise<pb.CompleteTaskResponse> {
    await this.answers.complete(token, kind, read);
    return new pb.CompleteTaskResponse();
  }
}
