// To ignore letter case, the router matches the path in lower case and cuts parameters out of the original by
// index. İ is the one letter whose lower case is longer, so a Turkish id would be cut wrongly. Such a path goes
// through the router with its İ escaped twice.
import type { IncomingMessage } from 'node:http';
import type { Request } from './exchange';

export function shieldPath({ url = '' }: IncomingMessage): string {
  if (!/^[^?]*%c4%b0/i.test(url)) return url;
  return url.replace(/^[^?]*/, (path) => path.replace(/%c4%b0|%25/gi, encodeURIComponent));
}

export function unshieldParameters({ url, originalUrl, params }: Request): void {
  if (url === originalUrl) return;
  for (const [name, value = ''] of Object.entries(params))
    params[name] = value.replace(/%c4%b0|%25/gi, decodeURIComponent);
}
