import { MASK, WEBHOOK_SECRET_PREFIX } from '../../domain/masking';
import { Field } from '../../http/input/field';
import { headers, text } from '../../http/input/field-kinds';
import { urlFault } from '../../sdk/http';
import { Filter } from './filter';

const SECRET_BYTES_MIN = 24;
const SECRET_BYTES_MAX = 64;

/** It never quotes the secret. */
function secretFault(secret: string): string | undefined {
  const encoded = secret.slice(WEBHOOK_SECRET_PREFIX.length);
  const key = Buffer.from(encoded, 'base64');
  const isGood = secret.startsWith(WEBHOOK_SECRET_PREFIX) && key.toString('base64') === encoded;
  if (isGood && key.length >= SECRET_BYTES_MIN && key.length <= SECRET_BYTES_MAX) return undefined;
  return `must be ${WEBHOOK_SECRET_PREFIX} and then ${SECRET_BYTES_MIN} to ${SECRET_BYTES_MAX} bytes in base64. Leave it out to have one made`;
}

/** What was read with GET must not be stored in place of a credential. */
function maskFault(value: unknown): string | undefined {
  return JSON.stringify(value).includes(MASK)
    ? `holds ${MASK}, which is how a secret is shown. Give the secret itself`
    : undefined;
}

export class Subscription extends Filter {
  @Field(text, {
    description: 'Where each event is POSTed.',
    required: true,
    fault: (url: string) => urlFault(url) ?? maskFault(url),
  })
  url!: string;

  @Field(headers, { description: 'Sent with each event.', fault: maskFault })
  headers?: Record<string, string[]>;

  @Field(text, {
    description: 'For the signatures. Default: the one that it has, or a new one.',
    fault: secretFault,
  })
  secret?: string;
}
