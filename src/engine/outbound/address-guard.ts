import { BlockList, isIP } from 'node:net';
import { quote } from '../../domain/refusal';

/** Link-local ranges, and the metadata services of the large clouds that lie outside them. */
const DENIED_BY_DEFAULT = [
  '169.254.0.0/16',
  '64:ff9b::a9fe:0/112', // the same range through NAT64
  'fe80::/10',
  'fd00:ec2::/64', // AWS
  'fd20:ce::254', // Google
  '168.63.129.16', // Azure
  '100.100.100.200', // Alibaba
  '192.0.0.192', // Oracle
  'metadata.google.internal',
];

/** A call that trying again would not mend. */
export class CallRefusedError extends Error {
  override readonly name = 'CallRefusedError';
  readonly code = 'CALL_REFUSED';
}

/** Addresses, CIDR ranges, host names and `*.domain` patterns. */
class TargetList {
  private readonly addresses = new BlockList();
  private readonly names: string[] = [];

  constructor(entries: readonly string[]) {
    for (const entry of entries) this.add(entry);
  }

  has(hostOrAddress: string): boolean {
    const family = familyOf(hostOrAddress);
    if (family) return this.addresses.check(hostOrAddress.replace(/%.*/, ''), family);
    const host = hostOrAddress.toLowerCase().replace(/\.$/, '');
    return this.names.some((name) => (name.startsWith('*.') ? host.endsWith(name.slice(1)) : host === name));
  }

  private add(entry: string): void {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? [];
    const family = familyOf(address);
    const bitsMax = family === 'ipv4' ? 32 : 128;
    if (family && Number(bits ?? 0) <= bitsMax)
      this.addresses.addSubnet(address, Number(bits ?? bitsMax), family);
    else if (/^(\*\.)?([\w-]+\.)*[a-z][\w-]*$/i.test(entry)) this.names.push(entry.toLowerCase());
    else
      throw new Error(
        `${quote(entry)} is not an IP address, a CIDR range, a host name or a *.domain pattern.`,
      );
  }
}

function familyOf(address: string): 'ipv4' | 'ipv6' | undefined {
  const version = isIP(address);
  return version === 0 ? undefined : version === 4 ? 'ipv4' : 'ipv6';
}

/** Says where outgoing calls may go. The allow list wins over the deny list, the default one included. */
export class AddressGuard {
  private readonly allowed: TargetList;
  private readonly denied: TargetList;

  constructor(lists: { readonly allow?: readonly string[]; readonly deny?: readonly string[] } = {}) {
    this.allowed = new TargetList(lists.allow ?? []);
    this.denied = new TargetList([...DENIED_BY_DEFAULT, ...(lists.deny ?? [])]);
  }

  /** What can be told without resolving the name. */
  urlFault(url: URL): string | undefined {
    if (url.protocol !== 'http:' && url.protocol !== 'https:')
      return `only http and https can be called, not ${url.protocol}`;
    return this.hostFault(url.hostname.replace(/^\[|\]$/g, ''));
  }

  hostFault(host: string): string | undefined {
    return this.permits(host, host) ? undefined : refused(host);
  }

  /** @throws CallRefusedError if none is left. */
  permittedAddresses(host: string, addresses: readonly string[]): string[] {
    const permitted = addresses.filter((address) => this.permits(host, address));
    if (permitted.length === 0) throw new CallRefusedError(refused(`${host} (${addresses.join(', ')})`));
    return permitted;
  }

  private permits(host: string, address: string): boolean {
    return this.allowed.has(host) || this.allowed.has(address) || !this.denied.has(address);
  }
}

function refused(target: string): string {
  return `calls to ${target} are refused, as a link-local, metadata or denied address (see --outbound-allow)`;
}
