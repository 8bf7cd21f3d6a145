import type { Instant } from '../../../domain/time';
import type { Health, Status } from '../contracts';

export const CHECKS_PATH = '/api/v1/HealthChecker/Checks';

/** The purpose of the signature that opens one check. */
export const CHECK_SIGNATURE = 'health check';

export interface CheckedService {
  /** Of its ServiceMetas, as it was first spelt. */
  readonly url: string;
  readonly name: string;
  /** Each is the `url` of a service in the same check. */
  readonly dependencies: readonly string[];
  readonly health: Health;
}

/** One look at every service in the tree. Its secrets are masked. */
export interface Check {
  /** Counts from 1. */
  readonly id: number;
  readonly time: Instant;
  readonly status: Status;
  readonly message: string;
  readonly roots: readonly string[];
  readonly services: readonly CheckedService[];
}
