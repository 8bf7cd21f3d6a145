import { Injectable, type OnModuleInit } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { quote, Refusal } from '../domain/refusal';
import { Environment } from '../engine/environment';
import { equalInConstantTime } from '../engine/links';
import { noteCredentials } from './cause';
import { headerOf, type Caller, type Request } from './exchange';
import { HttpSettings, jwtSettingsOf, type JwtSettings } from './http-settings';
import type { TokenChecker } from './jwt/token-checker';
import { isLoopback } from './loopback';
import { offeredCode, SignedUrls, type CodeScope } from './signed-urls';

export const DOCS_PATH = '/docs';

const WAYS_TO_SEND = {
  http: {
    token: '"Authorization: Bearer TOKEN"',
    key: '"Authorization: Bearer KEY", an x-functions-key header or a code parameter',
  },
  grpc: {
    token: 'the metadata "authorization: Bearer TOKEN"',
    key: 'the metadata "authorization: Bearer KEY"',
  },
};

type Protocol = keyof typeof WAYS_TO_SEND;

type Access = 'keyless' | 'page' | 'own-code' | CodeScope;

/** The route needs no key. It must reveal nothing of any instance. */
export const Keyless = (): MethodDecorator => RouteConfig({ access: 'keyless' satisfies Access });

/** As `Keyless`, and a link on another site opens it too. It must change nothing. */
export const LinkablePage = (): MethodDecorator => RouteConfig({ access: 'page' satisfies Access });

/** The route also takes the signed code of the instance that its `id` parameter names. */
export const OpenedByInstanceCode = (needed: CodeScope = 'instance'): MethodDecorator =>
  RouteConfig({ access: needed satisfies Access });

/** The route passes the edge with no credentials, from any host or site. It must check a signed code itself. */
export const OpenedByItsOwnCode = (): MethodDecorator => RouteConfig({ access: 'own-code' satisfies Access });

/** Decides who may make a request. A route that says nothing needs full credentials. */
@Injectable()
export class AccessControl implements OnModuleInit {
  private readonly publicUrl?: URL;
  private readonly jwt?: JwtSettings;
  private tokens?: TokenChecker;

  constructor(
    private readonly settings: HttpSettings,
    private readonly signedUrls: SignedUrls,
    private readonly environment: Environment,
  ) {
    this.publicUrl = settings.publicUrl === undefined ? undefined : new URL(settings.publicUrl);
    this.jwt = jwtSettingsOf(settings);
  }

  async onModuleInit(): Promise<void> {
    if (!this.jwt) return;
    // Loaded late, so that a node without JWT settings never loads jose.
    const { TokenChecker } = require('./jwt/token-checker') as typeof import('./jwt/token-checker');
    this.tokens = await TokenChecker.create(this.jwt, this.environment);
  }

  /** Returns nothing when the request may pass at once, which spares most requests a promise. */
  check(request: Request): Promise<void> | undefined {
    const { url, config } = request.routeOptions;
    const { access } = config as { access?: Access };
    if (access === 'own-code') return void noteCredentials(request, { auth: 'code' });
    return this.checkAs(request, access, access === 'page' || (url?.startsWith(DOCS_PATH) ?? false));
  }

  /** For a route that is opened by its own code, when it has been given none, and for gRPC. */
  requireCredentials(request: Caller, protocol: Protocol = 'http'): Promise<void> | undefined {
    noteCredentials(request, { auth: 'none' });
    return this.checkAs(request, undefined, false, protocol);
  }

  private checkAs(
    request: Caller,
    access: Access | undefined,
    isPage: boolean,
    protocol: Protocol = 'http',
  ): Promise<void> | undefined {
    const fault =
      this.settings.apiKey === undefined && !this.jwt
        ? (this.hostFault(request) ?? (isPage ? undefined : this.crossSiteFault(request)))
        : isPage || access === 'keyless'
          ? undefined
          : this.keyFault(request, protocol);
    return fault === undefined ? undefined : this.requireCodeOrToken(request, access, fault);
  }

  /** The code comes first: a handed-out URL must outlive both its caller's token and the token's issuer. */
  private async requireCodeOrToken(
    request: Caller,
    access: Access | undefined,
    keyFault: string,
  ): Promise<void> {
    const { id } = request.params;
    const code = offeredCode(request);
    const takesCode = access === 'instance' || access === 'result';
    if (takesCode && id !== undefined && code && (await this.signedUrls.opens(id, code, access)))
      return noteCredentials(request, { auth: 'code' });
    const token = bearerOf(request);
    // Beside an API key, what does not look like a JWT is more likely a wrong key.
    const isToken = token !== undefined && (this.settings.apiKey === undefined || token.includes('.'));
    if (!this.tokens || !isToken) throw new Refusal('UNAUTHORIZED', keyFault);
    noteCredentials(request, { auth: 'token', subject: await this.tokens.subjectOf(token) });
  }

  private keyFault(request: Caller, protocol: Protocol): string | undefined {
    const { apiKey } = this.settings;
    const offered = offeredKeys(request);
    if (apiKey !== undefined && offered.some((key) => equalInConstantTime(key, apiKey)))
      return void noteCredentials(request, { auth: 'key' });
    if (offered.length > 0) return 'The key or code is not valid for this request.';
    if (apiKey === undefined) return `A JWT is needed, as ${WAYS_TO_SEND[protocol].token}.`;
    return `${this.jwt ? 'A JWT or an' : 'An'} API key is needed, as ${WAYS_TO_SEND[protocol].key}.`;
  }

  /** A page whose DNS name has been pointed at loopback would otherwise count as this site. */
  private hostFault({ hostname }: Caller): string | undefined {
    if (isLoopback(hostname) || hostname.toLowerCase() === this.publicUrl?.hostname) return undefined;
    return `The host ${quote(hostname)} is not this server's. Use localhost, or start with --public-url or --api-key.`;
  }

  /** Some borrowed routes change state on GET, so any page could trigger them with an image tag. */
  private crossSiteFault(request: Caller): string | undefined {
    const site = headerOf(request, 'sec-fetch-site');
    const from = headerOf(request, 'origin') ?? headerOf(request, 'referer');
    const fromHost = from !== undefined && URL.canParse(from) ? new URL(from).host : undefined;
    const isOwnPage =
      fromHost !== undefined &&
      (fromHost === request.host.toLowerCase() || fromHost === this.publicUrl?.host);
    if (isOwnPage || (from === undefined && site !== 'cross-site' && site !== 'same-site')) return undefined;
    return 'A browser request from another site is refused. Start with --api-key to take such requests.';
  }
}

export function offeredKeys(request: Caller): string[] {
  return [bearerOf(request), headerOf(request, 'x-functions-key'), request.query.code].filter(
    (key) => key !== undefined,
  );
}

function bearerOf(request: Caller): string | undefined {
  return /^Bearer +(.+)$/i.exec(headerOf(request, 'authorization') ?? '')?.[1];
}
