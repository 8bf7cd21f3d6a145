import { Injectable } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import { Refusal } from '../domain/refusal';
import type { InstanceIdentity } from '../engine/instances/commands';
import { GetInstanceQuery } from '../engine/instances/queries';
import { equalInConstantTime, Links } from '../engine/links';
import type { Request } from './exchange';
import { HttpSettings } from './http-settings';

export { equalInConstantTime };

/** Makes and checks the `code` of handed-out URLs, which opens one instance and nothing else. */
@Injectable()
export class SignedUrls {
  constructor(
    private readonly settings: HttpSettings,
    private readonly links: Links,
    private readonly queryBus: QueryBus,
  ) {}

  loadSecret(): Promise<void> {
    return this.links.loadSecret();
  }

  baseUrl(request: Request): string {
    if (this.settings.baseUrlOf) return this.settings.baseUrlOf(request.raw);
    const { localAddress = '', localPort } = request.socket;
    const ownHost = `${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort}`;
    return this.settings.publicUrl ?? `http://${/^[\w.:[\]-]+$/.test(request.host) ? request.host : ownHost}`;
  }

  codeFor({ id, startRevision }: InstanceIdentity): string {
    return `${startRevision}.${this.links.sign('instance', startRevision, id)}`;
  }

  /** A code dies when its id is given to a new instance. After a purge it still earns a "not found". */
  async opens(id: string, code: string): Promise<boolean> {
    const startRevision = parseInt(code, 10);
    if (!equalInConstantTime(code, this.codeFor({ id, startRevision }))) return false;
    try {
      return (await this.queryBus.execute(new GetInstanceQuery(id))).startRevision === startRevision;
    } catch (error) {
      if (error instanceof Refusal && error.code === 'INSTANCE_NOT_FOUND') return true;
      throw error;
    }
  }
}
