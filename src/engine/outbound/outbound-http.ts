import dns from 'node:dns/promises';
import http from 'node:http';
import https from 'node:https';
import { connect, isIP, type LookupFunction, type NetConnectOpts } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import axios, { AxiosHeaders } from 'axios';
import { AddressGuard, CallRefusedError } from './address-guard';
import { CallSlots } from './call-slots';
import { followUp, type OutboundRequest } from './outbound-request';

const REDIRECTS_MAX = 10;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const CALLS_PER_PATH_MAX = 1024;
/** More than one path may have, so that a path that hangs leaves connections for the server's others. */
const SOCKETS_PER_ORIGIN_MAX = 2 * CALLS_PER_PATH_MAX;
/** Under the 5 seconds at which many servers drop an idle connection, so that a call does not race the drop. */
const IDLE_SOCKET_MS = 4000;
const DEFAULT_HEADERS = { Accept: 'application/json, text/plain, */*', 'User-Agent': 'perdure' };

/** An axios instance would merge and check its settings anew for every call, which is slow beside the rest of a call. */
const httpAdapter = axios.getAdapter('http');

/** How names are resolved and connections made. Tests replace both, so that no packet leaves. */
export interface Network {
  resolve(host: string): Promise<string[]>;
  /** Like `net.connect`, it must find its address through `options.lookup`. */
  readonly connect?: (options: NetConnectOpts) => Duplex;
}

const systemNetwork: Network = {
  resolve: async (host) => (await dns.lookup(host, { all: true })).map(({ address }) => address),
};

export interface Reply {
  /** After redirects. */
  readonly url: URL;
  readonly status: number;
  readonly headers: Record<string, string>;
  /** Absent if it was too large. */
  readonly bytes?: Buffer;
}

export interface SendOptions {
  readonly signal: AbortSignal;
  readonly bodyBytesMax: number;
  /** Whether a redirect is the reply, and is not followed. */
  readonly keepsRedirect?: boolean;
}

/** The one client for outgoing calls. */
export class OutboundHttp {
  private readonly agents: readonly [http.Agent, https.Agent];
  private readonly slots = new CallSlots(CALLS_PER_PATH_MAX);
  private readonly resolving = new Map<string, Promise<string[]>>();

  constructor(
    readonly guard: AddressGuard,
    private readonly network: Network = systemNetwork,
  ) {
    const options = {
      keepAlive: true,
      timeout: IDLE_SOCKET_MS,
      maxSockets: SOCKETS_PER_ORIGIN_MAX,
      lookup: this.lookup,
    };
    this.agents = [new http.Agent(options), new https.Agent(options)];
    if (network.connect)
      for (const agent of this.agents) Object.assign(agent, { createConnection: network.connect });
  }

  /** Follows redirects, and resolves for any status. */
  async send(first: OutboundRequest, options: SendOptions): Promise<Reply> {
    let request = first;
    for (let redirects = 0; redirects <= REDIRECTS_MAX; redirects++) {
      const { origin, pathname } = request.url;
      const reply = await this.slots.within(origin + pathname, options.signal, () =>
        this.sendOnce(request, options),
      );
      const { location } = reply.headers;
      if (
        options.keepsRedirect ||
        !REDIRECT_STATUSES.has(reply.status) ||
        !location ||
        !URL.canParse(location, request.url.href)
      )
        return reply;
      const becomesGet =
        reply.status === 303 ? request.method !== 'HEAD' : reply.status < 303 && request.method === 'POST';
      request = followUp(request, new URL(location, request.url), becomesGet ? 'GET' : undefined);
    }
    throw new CallRefusedError(`it was redirected more than ${REDIRECTS_MAX} times`);
  }

  /** A connection for another protocol than HTTP, under the same guard. It is still being made. */
  connect(host: string, port: number): Duplex {
    const fault = this.guard.hostFault(host);
    if (fault) throw new CallRefusedError(fault);
    return (this.network.connect ?? connect)({ host, port, lookup: this.lookup });
  }

  close(): void {
    for (const agent of this.agents) agent.destroy();
  }

  private async sendOnce(
    { method, url, headers, body }: OutboundRequest,
    options: SendOptions,
  ): Promise<Reply> {
    const fault = this.guard.urlFault(url);
    if (fault) throw new CallRefusedError(fault);
    // The adapter would reject, but send the request all the same.
    options.signal.throwIfAborted();
    try {
      const response = await httpAdapter({
        method,
        url: url.href,
        headers: new AxiosHeaders(DEFAULT_HEADERS).set(headers),
        data: body,
        signal: options.signal,
        httpAgent: this.agents[0],
        httpsAgent: this.agents[1],
        // Through a proxy or the library's own redirects, the address connected to would not be the one vetted.
        proxy: false,
        maxRedirects: 0,
        responseType: 'stream',
      });
      const replyHeaders = Object.entries(response.headers).map(
        ([name, value]) => [name, [value].flat().join(', ')] as const,
      );
      const bytes = await readUpTo(response.data as Readable, options.bodyBytesMax);
      return { url, status: response.status, headers: Object.fromEntries(replyHeaders), bytes };
    } catch (error) {
      const { cause } = error as Error;
      throw cause instanceof CallRefusedError ? cause : error;
    }
  }

  /** The system's resolver has a few threads for all names, so a name that hangs must not take more than one. */
  private resolve(host: string): Promise<string[]> {
    const addresses =
      this.resolving.get(host) ?? this.network.resolve(host).finally(() => this.resolving.delete(host));
    this.resolving.set(host, addresses);
    return addresses;
  }

  /** Vets a name at the moment of connecting, so that a second DNS answer cannot slip past. */
  private readonly lookup: LookupFunction = (host, options, done) => {
    this.resolve(host)
      .then((addresses) => this.guard.permittedAddresses(host, addresses))
      .then(
        (addresses) => {
          const [first = ''] = addresses;
          if (options.all)
            done(
              null,
              addresses.map((address) => ({ address, family: isIP(address) })),
            );
          else done(null, first, isIP(first));
        },
        (error: Error) => done(error, ''),
      );
  };
}

async function readUpTo(stream: Readable, bytesMax: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > bytesMax) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
