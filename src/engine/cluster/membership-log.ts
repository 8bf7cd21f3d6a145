import type { Member } from '../../domain/cluster/roster';
import type { Logger } from '../logger';

export function logMembershipChanges(
  logger: Logger,
  before: readonly Member[],
  after: readonly Member[],
): void {
  const about = ({ node, seat, pid }: Member): Record<string, unknown> => ({
    node,
    host: seat.split('/')[0],
    pid,
  });
  const missingFrom = (members: readonly Member[]) => (member: Member) =>
    members.every(({ node }) => node !== member.node);
  for (const member of after.filter(missingFrom(before)))
    logger.info(about(member), 'A node is in the cluster');
  for (const member of before.filter(missingFrom(after))) {
    if (member.isDraining) logger.info(about(member), 'A node has stopped');
    else logger.warn(about(member), 'A node is taken for dead, and its work moves');
  }
}
