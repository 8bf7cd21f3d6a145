import { isJsonObject, type Json } from './json';
import { plainOf } from './verbatim';

export const MASK = '***';
const SECRET_NAME =
  /auth(?!or(?!i[sz]))|cookie|credential|key(?!word)|passw|pwd|secret|session|signature|token|jwt|^(code|sig)$/i;
const PUBLIC_NAME = /^(idempotency-key|global_?key|www-authenticate|proxy-authenticate)$/i;
const URL_USER_INFO = /(:\/\/)[^\s/?#"]*@/g;
const URL_PARAMETER = /([?&#])([\w.%[\]-]{1,64})=[^\s&#"]+/g;

export const WEBHOOK_SECRET_PREFIX = 'whsec_';

/** Comes before a signature that must stand in a URL's path. */
export const PATH_SIGNATURE_MARK = '.sig-';
const PATH_SIGNATURE = /\.sig-[\w-]{43}/g;

/** Whether a header or query parameter of this name is taken to carry a credential. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) && !PUBLIC_NAME.test(name);
}

/** Masks the user information and secret parameters of every URL in a text. */
export function maskText(text: string): string {
  if (text.startsWith(WEBHOOK_SECRET_PREFIX)) return WEBHOOK_SECRET_PREFIX + MASK;
  if (!text.includes('/')) return text;
  return text
    .replace(PATH_SIGNATURE, PATH_SIGNATURE_MARK + MASK)
    .replace(URL_USER_INFO, `$1${MASK}@`)
    .replace(URL_PARAMETER, (whole, separator: string, name: string) =>
      isSecretName(name) ? `${separator}${name}=${MASK}` : whole,
    );
}

/** A copy of JSON data with URL secrets, and credentials under any `headers` or `Smtp` key, masked. */
export function maskSecrets<T>(value: T): T {
  return mask(value as Json, false) as T;
}

function mask(stored: Json, isHeaders: boolean): Json {
  const value = plainOf(stored);
  if (typeof value === 'string') return maskText(value);
  if (Array.isArray(value)) return value.map((item) => mask(item, isHeaders));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      // Any of them may be a credential, and where they are used shows the rest.
      if (key === 'MergeFields' && isJsonObject(item))
        return [key, Object.fromEntries(Object.keys(item).map((name) => [name, MASK]))];
      const isSecret = isHeaders
        ? isSecretName(key)
        : /^((proxy-)?authorization|reentryToken)$/i.test(key) && typeof item === 'string';
      if (!isSecret) return [key, mask(item, /headers$|^smtp$/i.test(key))];
      return [key, Array.isArray(item) ? item.map(() => MASK) : MASK];
    }),
  );
}
