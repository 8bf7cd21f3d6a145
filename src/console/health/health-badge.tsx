import type { VNode } from 'preact';
import type { HealthStatus } from '../api/health-shapes';
import { Badge } from '../widgets/badge';

export const STATUS_NAMES = ['Ok', 'Warning', 'Error'] as const;
export const STATUS_TONES = ['good', 'warning', 'bad'] as const;

export function HealthBadge({ status }: { status: HealthStatus }): VNode {
  return <Badge state={STATUS_NAMES[status]} tone={STATUS_TONES[status]} />;
}
