// Other services' replies, read as loosely as they are written, and cut to a size that can be kept.
import { fieldInAnyCase, isJsonObject, type Json } from '../../../domain/json';
import { maskText } from '../../../domain/masking';
import { clip } from '../../../domain/text';
import { ERROR, OK, STATUS_NAMES, statusIn, type Health, type ResourceHealth } from '../contracts';
import { encodedUrl, metasUrlFault } from '../metas-url';

const NAME_CHARACTERS_MAX = 100;
const MESSAGE_CHARACTERS_MAX = 500;
const DATA_CHARACTERS_MAX = 4000;
/** They would steer a reader's display, and most take six bytes as JSON, which a check has no room for. */
const UNPRINTABLE = /(?![\t\n\r])[\p{Cc}\p{Surrogate}\p{Bidi_Control}]/gu;

export interface Description {
  readonly name?: string;
  readonly dependencies: readonly string[];
  /** How many more it lists, which are not ServiceMetas URLs. */
  readonly faultyCount: number;
}

/** Nothing if the body is not a ServiceMetas. */
export function readServiceMetas(body: Json): Description | undefined {
  const name = textIn(body, 'friendlyname') ?? textIn(body, 'technicalname');
  const listed = fieldInAnyCase(body, 'dependencies') ?? (name === undefined ? undefined : []);
  if (!Array.isArray(listed)) return undefined;
  const dependencies = listed.flatMap((item) => {
    const url = typeof item === 'string' ? item : fieldInAnyCase(item, 'servicemetasurl');
    return typeof url === 'string' && !metasUrlFault(url) ? [encodedUrl(url)] : [];
  });
  return { name, dependencies, faultyCount: listed.length - dependencies.length };
}

/** Nothing if the body is not a Health. */
export function readHealth(body: Json, fallback: Pick<Health, 'Name' | 'Timestamp'>): Health | undefined {
  const Status = statusIn(fieldInAnyCase(body, 'status'));
  if (Status === undefined) return undefined;
  const Name = textIn(body, 'name') ?? fallback.Name;
  const resources = fieldInAnyCase(body, 'resources');
  return {
    Name,
    Timestamp: textIn(body, 'timestamp') ?? fallback.Timestamp,
    Status,
    Message:
      textIn(body, 'message', MESSAGE_CHARACTERS_MAX) ??
      (Status === OK ? 'OK' : `${Name}: ${STATUS_NAMES[Status]}`),
    InstanceId: textIn(body, 'instanceid'),
    Resources: Array.isArray(resources) ? resources.filter(isJsonObject).map(readResource) : [],
  };
}

/** Leaves out what there is no room for: a resource's data before the resource, and the healthiest first. */
export function fitHealth(health: Health, bytesMax: number): Health {
  if (bytesOf(health) <= bytesMax) return health;
  let bytes = bytesOf({ ...health, Resources: [] });
  const kept: ResourceHealth[] = [];
  for (const whole of health.Resources.toSorted((a, b) => b.Status - a.Status)) {
    const fits = bytes + bytesOf(whole) <= bytesMax;
    const resource = fits ? whole : { ...whole, SerializedData: whole.SerializedData && '…' };
    bytes += bytesOf(resource);
    if (bytes > bytesMax) break;
    kept.push(resource);
  }
  const leftOutCount = health.Resources.length - kept.length;
  if (leftOutCount === 0) return { ...health, Resources: kept };
  const Message = `${leftOutCount} more resources are left out, for their size.`;
  return { ...health, Resources: [...kept, { Resource: 'health checker', Status: OK, Message }] };
}

export function bytesOf(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

function readResource(given: Json): ResourceHealth {
  return {
    Resource: textIn(given, 'resource') ?? '',
    Status: statusIn(fieldInAnyCase(given, 'status')) ?? ERROR,
    Message: textIn(given, 'message', MESSAGE_CHARACTERS_MAX) ?? '',
    SerializedData: textIn(given, 'serializeddata', DATA_CHARACTERS_MAX),
  };
}

function textIn(
  given: Json,
  lowerCaseName: string,
  charactersMax: number = NAME_CHARACTERS_MAX,
): string | undefined {
  const value = fieldInAnyCase(given, lowerCaseName) ?? '';
  const text = (typeof value === 'string' ? value : JSON.stringify(value)).replace(UNPRINTABLE, '');
  // Masked before it is cut, or a login could lose the @ that it is known by.
  return text.trim() === '' ? undefined : clip(maskText(text), charactersMax);
}
