import { AUDIT_WORKFLOWS, AuditModule } from '../features/audit/audit.module';
import {
  BUSINESS_EVENT_WORKFLOWS,
  BusinessEventsModule,
} from '../features/business-events/business-events.module';
import { ConsoleModule } from '../features/console/console.module';
import { GRAPH_WORKFLOWS, GraphsModule } from '../features/graphs/graphs.module';
import { HEALTH_WORKFLOWS, HealthModule } from '../features/health/health.module';
import { MetricsModule } from '../features/metrics/metrics.module';
import { REQUEST_WORKFLOWS, RequestsModule } from '../features/requests/requests.module';
import { TIMER_WORKFLOWS, TimersModule } from '../features/timers/timers.module';

/** The controllers of the features that every node has. */
export const FEATURE_MODULES = [
  TimersModule,
  RequestsModule,
  GraphsModule,
  AuditModule,
  BusinessEventsModule,
  HealthModule,
  MetricsModule,
  ConsoleModule,
];

export const FEATURE_WORKFLOWS: readonly object[] = [
  ...TIMER_WORKFLOWS,
  ...REQUEST_WORKFLOWS,
  ...GRAPH_WORKFLOWS,
  ...BUSINESS_EVENT_WORKFLOWS,
  ...AUDIT_WORKFLOWS,
  ...HEALTH_WORKFLOWS,
];
