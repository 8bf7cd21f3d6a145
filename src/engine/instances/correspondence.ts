import type { Stamped } from '../../domain/decider';
import type { InstanceCommand } from '../../domain/instance/commands';
import { opensRun } from '../../domain/instance/event-groups';
import type { EventReceipt, InstanceEvent } from '../../domain/instance/events';
import { unwrapKept } from '../../domain/instance/kept-history';
import type { RemoteTurn } from '../../domain/instance/remote/decide';
import { RemoteHistory } from '../../domain/instance/remote/history';
import type { Projections } from '../../projections/projections';
import { owedBy } from '../messages/owed-by';

/** What a loaded instance knows of its dealings with workers and senders. It is too much to keep in the state. */
export class Correspondence {
  /** Absent unless the run is remote. */
  history?: RemoteHistory;
  /** By message id. */
  private receipts?: Map<string, EventReceipt>;

  constructor(private readonly projections: Projections) {}

  get hasReceipts(): boolean {
    return this.receipts !== undefined;
  }

  observe(stored: Stamped<InstanceEvent>): void {
    if (opensRun(stored)) {
      this.history = stored.data.remote && new RemoteHistory();
      this.receipts = undefined;
      for (const receipt of stored.data.receipts ?? []) this.keep(receipt);
    }
    this.history?.observe(stored);
    const event = unwrapKept(stored);
    if ((event.type === 'EventRaised' || event.type === 'InstanceTerminated') && event.data.receipt)
      this.keep(event.data.receipt);
  }

  amend(command: InstanceCommand): InstanceCommand {
    if (
      this.receipts &&
      'receipt' in command &&
      command.receipt &&
      this.receipts.has(command.receipt.messageId)
    )
      return { type: 'ignoreRepeat' };
    if (this.receipts && command.type === 'start')
      return { ...command, request: { ...command.request, receipts: this.neededReceipts() } };
    if (command.type !== 'recordRemoteTurn' || !this.history) return command;
    return { ...command, turn: this.amendTurn(command.turn, command.turnTry.eventCount, this.history) };
  }

  /** A turn in the process can end before the read model has heard of the sender, so this waits for that. */
  async withReceipts(command: InstanceCommand): Promise<InstanceCommand> {
    if (command.type !== 'recordTurn' || command.turn.ending?.kind !== 'continued') return command;
    await this.projections.caughtUpPastErasures();
    const ending = { ...command.turn.ending, receipts: this.neededReceipts() };
    return { ...command, turn: { ...command.turn, ending } };
  }

  private amendTurn(
    { actions, ending, span, customStatus }: RemoteTurn,
    seenCount: number,
    history: RemoteHistory,
  ): RemoteTurn {
    // A worker repeats what it has seen no record of, and its span in every turn.
    const fresh = new Map(
      actions
        .filter(({ data }) => !history.actions.has(data.sequence))
        .map((each) => [each.data.sequence, each]),
    );
    const isSpanKnown = span && history.turns.some(({ taken }) => taken.data.span);
    const turn = { actions: [...fresh.values()], customStatus, span: isSpanKnown ? undefined : span };
    if (ending?.kind !== 'continued') return { ...turn, ending };
    const late = [...history.unseen]
      .slice(seenCount)
      .flatMap(({ type, data }) => (type === 'EventRaised' ? [data] : []));
    const carriedEvents = [...ending.carriedEvents, ...late.map(({ name, payload }) => ({ name, payload }))];
    return { ...turn, ending: { ...ending, carriedEvents, receipts: this.neededReceipts(late) } };
  }

  /** The read model may not yet know the senders of the events that came during the turn. */
  private neededReceipts(late: readonly { receipt?: EventReceipt }[] = []): EventReceipt[] | undefined {
    const lateIds = new Set(late.map(({ receipt }) => receipt?.messageId));
    const needed = [...(this.receipts?.values() ?? [])].filter(
      ({ messageId, senderId }) =>
        lateIds.has(messageId) || (owedBy(senderId, this.projections)(messageId) ?? true),
    );
    return needed.length > 0 ? needed : undefined;
  }

  private keep(receipt: EventReceipt): void {
    (this.receipts ??= new Map()).set(receipt.messageId, receipt);
  }
}
