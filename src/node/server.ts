import type { AddressInfo } from 'node:net';
import { Logger as NestLogger } from '@nestjs/common';
import { Links } from '../engine/links';
import { assertGuarded } from '../http/http-settings';
import { reachableAuthority, urlHost } from './listening-url';
import { openNode, type NodeOptions, type RunningNode } from './open-node';

export interface ServerOptions extends NodeOptions {
  readonly host: string;
  readonly port: number;
}

export interface Server extends RunningNode {
  readonly url: string;
}

/** A node that has the process to itself, and a port of its own. */
export async function startServer(options: ServerOptions): Promise<Server> {
  const { host, port } = options;
  assertGuarded(host, options);
  NestLogger.overrideLogger(false);
  let url = '';
  // The port comes first: a node that cannot have it must not take work.
  const node = await openNode(options, async (app) => {
    await app.listen(port, host);
    const bound = app.getHttpServer().address() as AddressInfo;
    url = `http://${urlHost(host)}:${bound.port}`;
    app.get(Links).baseUrl ??= `http://${reachableAuthority(bound)}`;
  });
  return { ...node, url };
}
