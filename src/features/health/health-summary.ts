import type { Finding } from '../../engine/check-engine.handler';

const STATUS_BY_LEVEL = { ok: 0, warning: 1, error: 2 } as const;

export interface ResourceHealth {
  readonly Resource: string;
  readonly Status: number;
  readonly Message: string;
}

export function toResource({ resource, level, message }: Finding): ResourceHealth {
  return { Resource: resource, Status: STATUS_BY_LEVEL[level], Message: message };
}

/** The worst status wins. A single cause speaks for itself; several are counted. */
export function summarise(resources: readonly ResourceHealth[]): Omit<ResourceHealth, 'Resource'> {
  const errors = resources.filter(({ Status }) => Status === STATUS_BY_LEVEL.error);
  const warnings = resources.filter(({ Status }) => Status === STATUS_BY_LEVEL.warning);
  const [worst, ...alike] = errors.length > 0 ? errors : warnings;
  if (!worst) return { Status: STATUS_BY_LEVEL.ok, Message: 'OK' };
  const Message =
    alike.length === 0 ? worst.Message : `${errors.length} errors and ${warnings.length} warnings.`;
  return { Status: worst.Status, Message };
}
