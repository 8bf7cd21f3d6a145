import { unescape } from 'node:querystring';
import { isSecretName, maskText } from '../../domain/masking';
import { quote } from '../../domain/refusal';
import { urlFault } from '../../sdk/http';

const URL_CHARACTERS_MAX = 2000;

export function metasUrlFault(url: string): string | undefined {
  if (url.length > URL_CHARACTERS_MAX) return `must be at most ${URL_CHARACTERS_MAX} characters`;
  const fault = urlFault(url);
  if (fault || !/\/ServiceMetas\/Health\/*$/i.test(new URL(url).pathname)) return fault;
  return `must be the ServiceMetas URL, without /Health, not ${quote(maskText(url))}`;
}

/** Masking knows a secret only in this spelling, where a space or a quote in it is encoded. */
export function encodedUrl(url: string): string {
  return new URL(url).href;
}

/** The same for every spelling of one service's URL, with or without credentials. */
export function serviceKeyOf(metasUrl: string): string {
  const { protocol, hostname, port, pathname, searchParams } = new URL(metasUrl);
  const path = pathname
    .split('/')
    .filter(Boolean)
    .map((segment) => unescape(segment).toLowerCase());
  const query = [...searchParams].filter(([name]) => !isSecretName(name)).sort();
  return JSON.stringify([protocol, hostname.replace(/\.$/, ''), port, path, query]);
}

export function healthUrlOf(metasUrl: string): string {
  const url = new URL(metasUrl);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/Health`;
  return url.href;
}
