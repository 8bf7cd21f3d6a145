import { Injectable } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import { orIf } from '../domain/refusal';
import type { InstanceIdentity } from '../engine/instances/commands';
import { GetInstanceQuery } from '../engine/instances/queries';
import { equalInConstantTime, Links } from '../engine/links';
import { headerOf, type Caller, type Request } from './exchange';
import { HttpSettings } from './http-settings';

/** A start that has this header is handed a code that opens its result, and not the rest of the instance. */
export const RESULT_ONLY_HEADER = 'x-perdure-result-only';

const RESULT_ONLY_PREFIX = 'r';

export type CodeScope = 'instance' | 'result';

export function offeredCode(request: Caller): string | undefined {
  return request.query.code ?? headerOf(request, 'x-functions-key');
}

/** The widest code that a reply may hold: polling must not trade a narrow one for a wide one. */
export function scopeOwedTo(request: Request): CodeScope {
  const isNarrow = headerOf(request, RESULT_ONLY_HEADER) !== undefined;
  return isNarrow ? 'result' : scopeOf(offeredCode(request) ?? '');
}

function scopeOf(code: string): CodeScope {
  return /^r\d+\./.test(code) ? 'result' : 'instance';
}

/** Makes and checks the `code` of handed-out URLs, which opens one instance and nothing else. */
@Injectable()
export class SignedUrls {
  constructor(
    private readonly settings: HttpSettings,
    private readonly links: Links,
    private readonly queryBus: QueryBus,
  ) {}

  baseUrl(request: Request): string {
    if (this.settings.baseUrlOf) return this.settings.baseUrlOf(request.raw);
    const { localAddress = '', localPort } = request.socket;
    const ownHost = `${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort}`;
    return this.settings.publicUrl ?? `http://${/^[\w.:[\]-]+$/.test(request.host) ? request.host : ownHost}`;
  }

  codeFor({ id, startRevision }: InstanceIdentity, scope: CodeScope = 'instance'): string {
    const prefix = scope === 'result' ? RESULT_ONLY_PREFIX : '';
    return `${prefix}${startRevision}.${this.links.sign(scope, startRevision, id)}`;
  }

  /** A code dies when its id is given to a new instance. After a purge it still earns a "not found". */
  async opens(id: string, code: string, needed: CodeScope): Promise<boolean> {
    const scope = scopeOf(code);
    if (scope === 'result' && needed !== 'result') return false;
    const startRevision = parseInt(code.slice(scope === 'result' ? RESULT_ONLY_PREFIX.length : 0), 10);
    if (!equalInConstantTime(code, this.codeFor({ id, startRevision }, scope))) return false;
    const instance = await this.queryBus
      .execute(new GetInstanceQuery(id))
      .catch(orIf('INSTANCE_NOT_FOUND', undefined));
    return !instance || instance.startRevision === startRevision;
  }
}
