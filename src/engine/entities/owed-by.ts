import type { Projections } from '../../projections/projections';

/** Tells whether a sender may still deliver a message. Of an entity, the read model knows only whether it owes any. */
export function owedBy(senderId: string, projections: Projections): (messageId: string) => boolean {
  const outbox = projections.find(senderId)?.outbox;
  if (outbox) return (messageId) => outbox.get(messageId) !== undefined;
  const { owedCount = 0 } = projections.coordinators.find({ category: 'entity', id: senderId }) ?? {};
  return () => owedCount > 0;
}
