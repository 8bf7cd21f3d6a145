import type { AddressInfo } from 'node:net';
import os from 'node:os';

export function urlHost(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

/** How others may reach a listener. "Every address" is no address, so the machine's name stands for it. */
export function reachableAuthority({ address, port }: Pick<AddressInfo, 'address' | 'port'>): string {
  return `${['0.0.0.0', '::'].includes(address) ? os.hostname() : urlHost(address)}:${port}`;
}
