import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import type { OperationAnswer } from '../../domain/entity/decider';
import type { InstanceCommand } from '../../domain/instance/commands';
import { Refusal } from '../../domain/refusal';
import { uuidFrom } from '../../domain/uuid';
import { Projections } from '../../projections/projections';
import { Entities } from '../entities/entities';
import { Environment } from '../environment';
import { Instances } from '../instances/instances';
import type { BatchResult, Ticket, WorkResult } from './work';

/** It is refused if the work is no longer wanted. */
export class RecordWorkCommand extends Command<void> {
  constructor(
    readonly ticket: Ticket,
    readonly result: WorkResult,
  ) {
    super();
  }
}

export function wrongKind(): Refusal {
  return new Refusal('INVALID_INPUT', 'The completion token is for another kind of work item.');
}

@CommandHandler(RecordWorkCommand)
export class RecordWorkHandler implements ICommandHandler<RecordWorkCommand> {
  constructor(
    private readonly environment: Environment,
    private readonly projections: Projections,
    private readonly instances: Instances,
    private readonly entities: Entities,
  ) {}

  async execute({ ticket, result }: RecordWorkCommand): Promise<void> {
    const claimId = this.environment.store.isShared ? ticket.claimId : undefined;
    const answer = (command: InstanceCommand): Promise<void> => this.instances.answer(ticket.id, command);
    if (ticket.kind === 'turn' && result.kind === 'turn') {
      // The read model says which receipts the next run needs.
      if (result.turn.ending?.kind === 'continued') await this.projections.caughtUpPastErasures();
      return answer({ type: 'recordRemoteTurn', turnTry: ticket.try, claimId, turn: result.turn });
    }
    if (ticket.kind === 'activity' && result.kind === 'activity') {
      const { outcome } = result;
      const ended =
        'error' in outcome
          ? ({ kind: 'failed', ...outcome } as const)
          : ({ kind: 'completed', ...outcome } as const);
      return answer({ type: 'recordActivity', stepTry: ticket.try, claimId, outcome: ended });
    }
    if (ticket.kind !== 'entity' || result.kind !== 'entity') throw wrongKind();
    const { firstOperationId, operationCount } = ticket.try;
    const effects = effectsOf(
      { ...result.batch, results: result.batch.results.slice(0, operationCount) },
      firstOperationId,
    );
    return this.entities.ask(
      ticket.id,
      { type: 'recordBatch', firstOperationId, claimId, effects },
      () => undefined,
    );
  }
}

/** A worker tells only what the whole batch did, and undoes each operation that fails. */
function effectsOf({ results, state, sendings }: BatchResult, batchId: string): OperationAnswer[] {
  const lastSuccess = results.findLastIndex((result) => !('error' in result));
  const sent = sendings.map((sending, index) => ({ ...sending, id: `${uuidFrom(batchId)}:${index}` }));
  const change = state === undefined ? ({ isDeleted: true } as const) : { state };
  return results.map((result, index) =>
    index === lastSuccess ? { ...result, ...change, ...(sent.length > 0 && { sent }) } : result,
  );
}
