// What services tell each other of their health, in Nexus's spelling.
import type { Json } from '../../domain/json';
import { counted } from '../../domain/text';

export const OK = 0;
export const WARNING = 1;
export const ERROR = 2;

export type Status = typeof OK | typeof WARNING | typeof ERROR;

export const STATUS_NAMES = ['Ok', 'Warning', 'Error'] as const;

interface Tenant {
  readonly Organization: string;
  readonly Environment: string;
}

export interface ServiceMetas {
  readonly TechnicalName: string;
  readonly FriendlyName: string;
  readonly InstanceId: string;
  readonly ServiceTenant?: Tenant;
  readonly Dependencies: readonly { ServiceMetasUrl: string }[];
}

export interface Verdict {
  readonly Status: Status;
  readonly Message: string;
}

export interface ResourceHealth extends Verdict {
  readonly Resource: string;
  readonly SerializedData?: string;
}

export interface Health extends Verdict {
  readonly Name: string;
  readonly Timestamp: string;
  readonly InstanceId?: string;
  readonly Resources: readonly ResourceHealth[];
}

/** A status as its number or its name, in any letter case. */
export function statusIn(given: Json | undefined): Status | undefined {
  if (typeof given !== 'number' && typeof given !== 'string') return undefined;
  const word = String(given).trim().toLowerCase();
  return ([OK, WARNING, ERROR] as const).find(
    (status) => word === String(status) || word === STATUS_NAMES[status].toLowerCase(),
  );
}

/** The worst status wins. A single cause speaks for itself; several are counted. */
export function summarise(parts: readonly Verdict[]): Verdict {
  const errors = parts.filter(({ Status }) => Status === ERROR);
  const warnings = parts.filter(({ Status }) => Status === WARNING);
  const [worst, ...alike] = errors.length > 0 ? errors : warnings;
  if (!worst) return { Status: OK, Message: 'OK' };
  if (alike.length === 0) return { Status: worst.Status, Message: worst.Message };
  const ofErrors = errors.length > 0 ? `${errors.length} errors and ` : '';
  return {
    Status: worst.Status,
    Message: `${ofErrors}${counted(warnings.length, 'warning')}.`,
  };
}
