import { Field } from '../../http/input/field';
import { headers, text } from '../../http/input/field-kinds';
import { maskFault, webhookSecretFault } from '../../http/input/secret-faults';
import { urlFault } from '../../sdk/http';
import { Filter } from './filter';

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
    fault: webhookSecretFault,
  })
  secret?: string;
}
