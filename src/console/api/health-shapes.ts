import type { Instant } from '../../domain/time';

export type HealthStatus = 0 | 1 | 2;

interface Resource {
  readonly Resource: string;
  readonly Status: HealthStatus;
  readonly Message: string;
  readonly SerializedData?: string;
}

export interface CheckedService {
  readonly url: string;
  readonly name: string;
  readonly dependencies: readonly string[];
  readonly health: {
    readonly Status: HealthStatus;
    readonly Message: string;
    readonly Resources: readonly Resource[];
  };
}

export interface HealthCheckSummary {
  readonly id: number;
  readonly time: Instant;
  readonly status: HealthStatus;
  readonly message: string;
}

export interface HealthCheck extends HealthCheckSummary {
  readonly roots: readonly string[];
  readonly services: readonly CheckedService[];
}

export interface CheckerState {
  readonly status: string;
  readonly instanceId: string | null;
  readonly latestCheckId: number | null;
}
