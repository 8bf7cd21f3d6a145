import type { Fault } from '../domain/refusal';
import type { AddressGuard } from '../engine/outbound/address-guard';

/** Refuses a denied URL as it is given, and not only when it is called. One that is absent or malformed is its field's to report. */
export function guardFaults(url: string | undefined, guard: AddressGuard | undefined, path: string): Fault[] {
  const message = url !== undefined && URL.canParse(url) && guard?.urlFault(new URL(url));
  return message ? [{ path, message }] : [];
}
