import { HealthModule } from '../features/health/health.module';
import { TIMER_WORKFLOWS, TimersModule } from '../features/timers/timers.module';

/** The controllers of the features that every node has. */
export const FEATURE_MODULES = [TimersModule, HealthModule];

export const FEATURE_WORKFLOWS: readonly object[] = [...TIMER_WORKFLOWS];
