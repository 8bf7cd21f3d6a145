import { streamName, type Decider, type Fact } from '../../domain/decider';
import { entityDecider } from '../../domain/entity/decider';
import { instanceDecider } from '../../domain/instance/decider';
import type { Address } from '../../domain/messages/message';
import type { Correspondent } from '../../domain/messages/upkeep';
import type { Projections } from '../../projections/projections';
import type { EventStore } from '../../store/event-store';
import { decodeEvent, readGeneration } from '../../store/read-stream';

/**
 * Tells whether a sender may still deliver a message, or nothing while the read model cannot tell. Of an entity, it
 * knows only whether it owes any.
 */
export function owedBy(
  senderId: string,
  projections: Projections,
): (messageId: string) => boolean | undefined {
  const ifAbsent = projections.mayLackMessagesOf(senderId) ? undefined : false;
  const outbox = projections.find(senderId)?.outbox;
  if (outbox) return (messageId) => outbox.get(messageId) !== undefined || ifAbsent;
  const { owedCount = 0 } = projections.coordinators.find({ category: 'entity', id: senderId }) ?? {};
  return () => owedCount > 0 || ifAbsent;
}

/** As of now. A wrong no would lose the message, so only the sender's own stream may say that, which costs a load. */
export async function isStillOwed(
  store: EventStore,
  projections: Projections,
  sender: Address,
  messageId: string,
): Promise<boolean> {
  await projections.caughtUp();
  return owedBy(sender.id, projections)(messageId) || isInOutbox(store, sender, messageId);
}

async function isInOutbox(store: EventStore, sender: Address, messageId: string): Promise<boolean> {
  const decider: Decider<Correspondent, never, Fact> =
    sender.category === 'entity' ? entityDecider : instanceDecider;
  const state = decider.initial(sender.id);
  const { events } = await readGeneration(
    store,
    streamName(sender, sender.id),
    decider.opensGeneration,
    decodeEvent,
  );
  for (const event of events) decider.evolve(state, event);
  return state.outbox.get(messageId) !== undefined;
}
