import type { Json } from '../json';

/** In ascending order. */
export const SEVERITIES = ['verbose', 'info', 'warn', 'error', 'critical'] as const;

export type Severity = (typeof SEVERITIES)[number];

/**
 * When an entry leaves the read model: once its step has succeeded, once the instance has succeeded, once the
 * instance has ended in any way, or once it has succeeded and has no flagged step left.
 */
export const PURGE_MOMENTS = ['step', 'success', 'end', 'complete'] as const;

export type PurgeMoment = (typeof PURGE_MOMENTS)[number];

export interface LogEntry {
  severity: Severity;
  message: string;
  data?: Json;
  /** Kept for as long as the instance, if absent. */
  purgeAfter?: PurgeMoment;
}
