import type { NotificationSettings } from '../checker/settings';
import type { NoticeKind, Topic } from './templates';

export type Channel = 'email' | 'event';

export interface Notice extends Topic {
  readonly kind: NoticeKind;
  readonly channel: Channel;
  /** As they were at the time of the check. */
  readonly notifications: NotificationSettings;
}
