import type { Projections } from '../../projections/projections';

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
