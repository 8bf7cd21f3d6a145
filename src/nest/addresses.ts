import type { Server, Socket } from 'node:net';
import tls from 'node:tls';
import { Inject, Injectable } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { reachableAuthority, urlHost } from '../node/listening-url';
import { DEFAULT_PATH, OPTIONS, type PerdureModuleOptions } from './options';

/** Tells the node, which has no port of its own, where a request's sender reaches it. */
export const BASE_URL_HEADER = 'x-perdure-base-url';

/** What the requests of Express and Fastify have in common. Both mind the host's trust in proxies. */
export interface HostRequest {
  readonly protocol: string;
  readonly host?: string;
  readonly headers: Record<string, string | string[] | undefined>;
  readonly socket: Pick<Socket, 'localAddress' | 'localPort'>;
}

/** Where the node is, among the host's URLs. */
@Injectable()
export class Addresses {
  constructor(
    @Inject(OPTIONS) private readonly options: PerdureModuleOptions,
    private readonly config: ApplicationConfig,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  /** Read late: the host sets its global prefix after its providers are built. */
  get basePath(): string {
    const path = `/${this.config.getGlobalPrefix()}/${this.options.path ?? DEFAULT_PATH}`;
    return path.replace(/\/+/g, '/').replace(/\/$/, '');
  }

  private get publicBaseUrl(): string | undefined {
    const { publicUrl } = this.options;
    return publicUrl && new URL(publicUrl).href.replace(/\/$/, '') + this.basePath;
  }

  /** Tells the base of URLs that are made outside any request: the public one, or else where the host listens. */
  whenKnown(tell: (baseUrl: string) => void): void {
    if (this.publicBaseUrl) return tell(this.publicBaseUrl);
    const server = this.adapterHost.httpAdapter?.getHttpServer() as Server | undefined;
    const tellAddress = (): void => {
      const address = server?.address();
      const protocol = server instanceof tls.Server ? 'https' : 'http';
      if (address && typeof address === 'object')
        tell(`${protocol}://${reachableAuthority(address)}${this.basePath}`);
    };
    tellAddress();
    server?.on('listening', tellAddress);
  }

  baseUrlFor({ protocol, host = '', socket }: HostRequest): string {
    const authority = /^[\w.:[\]-]+$/.test(host)
      ? host
      : `${urlHost(socket.localAddress ?? '')}:${socket.localPort}`;
    return this.publicBaseUrl ?? `${protocol === 'https' ? 'https' : 'http'}://${authority}${this.basePath}`;
  }
}
