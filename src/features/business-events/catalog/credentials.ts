// A client's secret and key are made from the store's own secret, and so are the same on every node.
import { WEBHOOK_SECRET_PREFIX } from '../../../domain/masking';
import type { Client } from './catalog';

export const CLIENT_KEY_PREFIX = 'pck_';

export type Sign = (purpose: string, text: string) => string;

export function secretOf({ name, secret }: Client, sign: Sign): string {
  const made = Buffer.from(sign('event client secret', name.toLowerCase()), 'base64url');
  return secret ?? WEBHOOK_SECRET_PREFIX + made.toString('base64');
}

/** It changes with the secret, which is how a key is withdrawn. */
export function keyOf(client: Client, sign: Sign): string {
  const name = client.name.toLowerCase();
  const signature = sign('event client key', `${name}\n${secretOf(client, sign)}`);
  return `${CLIENT_KEY_PREFIX}${Buffer.from(name).toString('hex')}_${signature}`;
}

export function nameInKey(key: string): string {
  return Buffer.from(key.split('_')[1] ?? '', 'hex').toString();
}
