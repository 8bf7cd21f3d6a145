import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import { Refusal } from '../domain/refusal';
import type { InstanceIdentity } from '../engine/instances/commands';
import { GetInstanceQuery } from '../engine/instances/queries';
import { EnsureSigningSecretCommand } from '../engine/signing-secret.handler';
import type { Request } from './exchange';
import { HttpSettings } from './http-settings';

/** Hashing first makes the time independent of the lengths too. */
export function equalInConstantTime(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));
}

/** Makes and checks the `code` of handed-out URLs, which opens one instance and nothing else. */
@Injectable()
export class SignedUrls {
  private secret?: string;

  constructor(
    private readonly settings: HttpSettings,
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
  ) {}

  async loadSecret(): Promise<void> {
    this.secret = await this.commandBus.execute(new EnsureSigningSecretCommand());
  }

  baseUrl(request: Request): string {
    const { localAddress = '', localPort } = request.socket;
    const ownHost = `${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort}`;
    return this.settings.publicUrl ?? `http://${/^[\w.:[\]-]+$/.test(request.host) ? request.host : ownHost}`;
  }

  codeFor({ id, startRevision }: InstanceIdentity): string {
    if (this.secret === undefined) throw new Error('The signing secret has not been loaded.');
    const signature = createHmac('sha256', this.secret)
      .update(`instance\n${startRevision}\n${id}`)
      .digest('base64url');
    return `${startRevision}.${signature}`;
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
