import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { ActionLink } from '../domain/messages/message';
import { EnsureSigningSecretCommand } from './signing-secret.handler';

export const CALLBACKS_PATH = '/api/v1/callbacks';

/** Hashing first makes the time independent of the lengths too. */
export function equalInConstantTime(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));
}

/** Signs what this node hands out, with a secret that all nodes of the store share. */
@Injectable()
export class Links {
  /** Where this node is reached, with no trailing slash, for URLs that are made outside any request. */
  baseUrl?: string;
  private secret?: string;

  constructor(private readonly commandBus: CommandBus) {}

  async loadSecret(): Promise<void> {
    this.secret ??= await this.commandBus.execute(new EnsureSigningSecretCommand());
  }

  /** The purpose comes first, so that a signature for one thing opens no other. */
  sign(purpose: string, ...parts: readonly (string | number)[]): string {
    if (this.secret === undefined) throw new Error('The signing secret has not been loaded.');
    return createHmac('sha256', this.secret)
      .update([purpose, ...parts].join('\n'))
      .digest('base64url');
  }

  callbackUrl(link: ActionLink): string | undefined {
    if (this.baseUrl === undefined) return undefined;
    return `${this.baseUrl}${CALLBACKS_PATH}/${encodeURIComponent(link.instanceId)}?code=${this.callbackCode(link)}`;
  }

  /** The wait that a callback URL's code was made for, if it is genuine. */
  callbackOf(instanceId: string, code: string): ActionLink | undefined {
    const [runId = '', sequence] = code.split('.');
    const link = { instanceId, runId, sequence: Number(sequence) };
    return equalInConstantTime(code, this.callbackCode(link)) ? link : undefined;
  }

  private callbackCode({ instanceId, runId, sequence }: ActionLink): string {
    return `${runId}.${sequence}.${this.sign('callback', runId, sequence, instanceId)}`;
  }
}
