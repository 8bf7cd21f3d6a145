// The checker's settings, under Nexus's names. What is stored has every default filled in.
import { quote } from '../../../domain/refusal';
import { Field } from '../../../http/input/field';
import {
  choice,
  describeValue,
  integer,
  number,
  text,
  verbatimText,
  type FieldKind,
} from '../../../http/input/field-kinds';
import { maskFault } from '../../../http/input/secret-faults';
import { metasUrlFault } from '../metas-url';

export const SERVICES_MAX = 200;
const RECIPIENTS_MAX = 50;
const DELAY_SECONDS_MAX = 300;
const YEAR_MINUTES = 366 * 24 * 60;
const TEXT_CHARACTERS_MAX = 20_000;
const GUID = /^\{?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}?$/i;
const EMAIL_ADDRESS = /^[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[a-z\d.-]{1,253}$/i;

/** A list of texts, or one text with `separator` between them. */
function textList(
  separator: RegExp,
  itemsMax: number,
  faultOf: (item: string) => string | undefined,
): FieldKind {
  return {
    schema: { type: 'array', items: { type: 'string' } },
    read(given, fault) {
      const items = typeof given === 'string' ? given.split(separator).filter(Boolean) : given;
      if (!Array.isArray(items)) return fault(`must be a list, not ${describeValue(given)}`);
      if (items.length > itemsMax) return fault(`must have at most ${itemsMax} items, not ${items.length}`);
      const texts = items.map((item, index) => {
        const problem =
          typeof item === 'string' ? faultOf(item.trim()) : `must be text, not ${describeValue(item)}`;
        return problem ? fault(problem, String(index)) : (item as string).trim();
      });
      return [...new Set(texts)];
    },
  };
}

function addressFault(address: string): string | undefined {
  return EMAIL_ADDRESS.test(address)
    ? undefined
    : `must be a plain address such as ops@example.com, not ${quote(address)}`;
}

function lengthFault(value: string): string | undefined {
  return value.length > TEXT_CHARACTERS_MAX ? `must be at most ${TEXT_CHARACTERS_MAX} characters` : undefined;
}

function delay(description: string): PropertyDecorator {
  return Field(number, { description, minimum: 0.001, maximum: DELAY_SECONDS_MAX });
}

class TenantSettings {
  @Field(text, { description: 'Named in notices.', fault: lengthFault })
  Organization: string = 'perdure';

  @Field(text, { description: 'Named in notices.', fault: lengthFault })
  Environment: string = 'default';
}

class HealthRequestSettings {
  @delay('A Health call that takes longer is aborted, and is an Error. Default 30.')
  MaxDelaySeconds: number = 30;

  @delay('A Health call that takes longer is a Warning. Default 5.')
  WarningDelaySeconds: number = 5;
}

class InformationRequestSettings {
  @delay('A ServiceMetas call that takes longer is aborted, and is an Error. Default 5.')
  MaxDelaySeconds: number = 5;
}

export class SmtpSettings {
  @Field(text, {
    description: "The mail server's name or address.",
    required: true,
    fault: (host?: string) =>
      /^([\w.-]{1,253}|[\da-f]*:[\da-f]*:[\da-f:.]*)$/i.test(host ?? '')
        ? undefined
        : 'must be a host name or an IP address alone, with no scheme or port',
  })
  Host!: string;

  @Field(integer, { description: 'Default 587, or 465 with Tls.', minimum: 1, maximum: 65_535 })
  Port?: number;

  @Field(choice(['StartTls', 'Tls', 'None']), {
    description: 'Default: Tls on port 465, None on loopback, and otherwise StartTls.',
  })
  Security?: 'StartTls' | 'Tls' | 'None';

  @Field(text, { description: 'For the login.' })
  User?: string;

  @Field(verbatimText, { description: 'For the login. It is masked wherever it is shown.', fault: maskFault })
  Password?: string;
}

class EventSettings {
  @Field(text, {
    description: 'The publication that notices are published as. Default: none are.',
    fault: (id: string) => (GUID.test(id) ? undefined : `must be a GUID, not ${quote(id)}`),
  })
  PublicationId: string | null = null;
}

class Template {
  @Field(text, { description: 'Text, with variables such as {tenant}.', fault: lengthFault })
  Subject?: string;

  @Field(text, { description: 'HTML, with variables such as {results}.', fault: lengthFault })
  Message?: string;
}

export class NotificationSettings {
  @Field(text, { description: 'The sender. Default noreply@devnull.net.', fault: addressFault })
  FromEmail: string = 'noreply@devnull.net';

  @Field(textList(/[\s,;]+/, RECIPIENTS_MAX, addressFault), {
    description: 'Who is mailed. Default: nobody.',
  })
  ToEmails: string[] = [];

  @Field(SmtpSettings, { description: 'The server that mail is sent through.' })
  Smtp?: SmtpSettings;

  @Field(EventSettings, { description: 'Notices as business events.' })
  Event: EventSettings = new EventSettings();

  @Field(Template, { description: 'For when a service becomes unhealthy.' })
  FromOkToError?: Template;

  @Field(Template, { description: 'For while any is still unhealthy.' })
  StillError?: Template;

  @Field(Template, { description: 'For when all have recovered.' })
  FromErrorToOk?: Template;

  @Field(Template, { description: 'For the heartbeat.' })
  ServiceAlive?: Template;

  @Field(verbatimText, { description: 'HTML that ends every message.', fault: lengthFault })
  Signature: string = '<hr><i>Perdure Health Checker</i>';
}

export class Settings {
  @Field(textList(/\s+|[,;]\s*(?=https?:)/i, SERVICES_MAX, (url) => metasUrlFault(url) ?? maskFault(url)), {
    description: 'The ServiceMetas URLs that the walk begins at.',
    required: true,
    fault: (urls?: string[]) => (urls?.length ? undefined : 'must have at least one URL'),
  })
  ServiceMetasUrls!: string[];

  @Field(verbatimText, { description: 'Not used, and not stored: results are kept in the event store.' })
  TenantConnectionString?: string;

  @Field(TenantSettings, { description: 'What {tenant} stands for.' })
  Tenant: TenantSettings = new TenantSettings();

  @Field(HealthRequestSettings, { description: 'The timeouts of Health calls.' })
  HealthRequest: HealthRequestSettings = new HealthRequestSettings();

  @Field(InformationRequestSettings, { description: 'The timeout of ServiceMetas calls.' })
  ServiceInformationRequest: InformationRequestSettings = new InformationRequestSettings();

  @Field(number, {
    description: "A service's Health is reused while it is younger than this. Default 15.",
    minimum: 0,
    maximum: 3600,
  })
  RecentHealthMaxAgeInSeconds: number = 15;

  @Field(number, {
    description: 'The gap before each StillError notice. Default 15.',
    minimum: 0,
    maximum: YEAR_MINUTES,
  })
  NoRepeatedMailsForMinutes: number = 15;

  @Field(number, {
    description: 'The gap between ServiceAlive notices. Default: none are sent.',
    minimum: 1,
    maximum: YEAR_MINUTES,
  })
  ServiceAliveIntervalInMinutes: number | null = null;

  @Field(NotificationSettings, { description: 'Who is told, how, and in what words.' })
  Notifications: NotificationSettings = new NotificationSettings();
}
