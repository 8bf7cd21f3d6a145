import { Injectable } from '@nestjs/common';
import { quote, Refusal } from '../../../domain/refusal';
import { equalInConstantTime, Links } from '../../../engine/links';
import { AccessControl, offeredKeys } from '../../../http/access';
import { credentialsOf, noteCredentials } from '../../../http/cause';
import type { Request } from '../../../http/exchange';
import type { Catalog, Client } from '../catalog/catalog';
import { CatalogKeeper } from '../catalog/catalog-keeper';
import { CLIENT_KEY_PREFIX, keyOf, nameInKey, type Sign } from '../catalog/credentials';
import { isSameName } from '../names';

/** Who has made a request, and the catalog as it then stood. */
export class Caller {
  constructor(
    readonly catalog: Catalog,
    /** The client that the credentials belong to. */
    readonly client: Client | undefined,
    private readonly isToken: boolean,
  ) {}

  /** The client to act as. Only the API key, or a node with no auth, may choose. */
  actingAs<Named extends string | undefined>(named: Named): string | Named {
    if (this.client && (named === undefined || isSameName(named, this.client.name))) return this.client.name;
    if (this.client) throw this.refusal(`and not as ${quote(named ?? '')}`);
    if (!this.isToken) return named;
    throw new Refusal('UNAUTHORIZED', "The token's subject is not the name or the subject of any client.");
  }

  /** For what operators may do for any client, and a client for itself. */
  ownOr<Named extends string | undefined>(named: Named): string | Named {
    return this.client ? this.actingAs(named) : named;
  }

  refusal(rest: string): Refusal {
    return new Refusal(
      'UNAUTHORIZED',
      `The client ${quote(this.client?.name ?? '')} acts only as itself, ${rest}.`,
    );
  }
}

/** Every route of business events is opened by its own code, and asks here first. */
@Injectable()
export class Callers {
  readonly sign: Sign;

  constructor(
    private readonly access: AccessControl,
    private readonly keeper: CatalogKeeper,
    links: Links,
  ) {
    this.sign = (purpose, text): string => links.sign(purpose, text);
  }

  async identify(request: Request): Promise<Caller> {
    const key = offeredKeys(request).find((each) => each.startsWith(CLIENT_KEY_PREFIX));
    if (key === undefined) await this.access.requireCredentials(request);
    const catalog = await this.keeper.read();
    if (key !== undefined) return new Caller(catalog, this.ownerOf(key, catalog, request), false);
    const { auth, subject } = credentialsOf(request);
    return new Caller(
      catalog,
      subject === undefined ? undefined : catalog.clientOfToken(subject),
      auth === 'token',
    );
  }

  async requireOperator(request: Request): Promise<Catalog> {
    const caller = await this.identify(request);
    if (caller.client) throw caller.refusal('and the configuration is not its to read or change');
    return caller.catalog;
  }

  private ownerOf(key: string, catalog: Catalog, request: Request): Client {
    const client = catalog.client(nameInKey(key));
    if (!client || !equalInConstantTime(key, keyOf(client, this.sign)))
      throw new Refusal('UNAUTHORIZED', "The client's key is not valid.");
    noteCredentials(request, { auth: 'key', subject: client.name });
    return client;
  }
}
