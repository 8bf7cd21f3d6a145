import { isIPv4 } from 'node:net';

/** Takes a host name or an address, an IPv6 one with or without brackets. */
export function isLoopback(host: string): boolean {
  return (isIPv4(host) && host.startsWith('127.')) || /^(localhost|::1|\[::1\])$/i.test(host);
}
