import { Injectable } from '@nestjs/common';
import type { Json, JsonObject } from '../../domain/json';
import { invalidInput, Refusal } from '../../domain/refusal';
import { decodeText } from '../../engine/decode-text';
import { Environment } from '../../engine/environment';
import type { Reply, Request } from '../exchange';
import { addWarning } from '../warnings';
import { fieldsOf, type Shape } from './field';
import { parseDefinition, parsePayload } from './parse-json';
import { readBytes } from './read-bytes';
import { readFields, type Reading } from './read-fields';

const LOOKS_LIKE_JSON = /^([[{"]|(true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)$)/;

/** The one place where what callers send becomes values. */
@Injectable()
export class RequestReader {
  constructor(private readonly environment: Environment) {}

  /** A user's own data, unchanged. */
  async payload(request: Request): Promise<Json | undefined> {
    const { payloadBytesMax, nestingLevelsMax } = this.environment.limits;
    return parsePayload(await readText(request, payloadBytesMax), nestingLevelsMax);
  }

  /** Whatever was sent, never parsed. */
  text(request: Request): Promise<string> {
    return readText(request, this.environment.limits.payloadBytesMax);
  }

  /** For senders that may know nothing of JSON. With no type, or the form type of plain `curl -d`, JSON is tried first. */
  async payloadOrText(request: Request): Promise<Json | undefined> {
    const { payloadBytesMax, nestingLevelsMax } = this.environment.limits;
    const type = request.headers['content-type'] ?? '';
    const text = await readText(request, payloadBytesMax);
    const isUntyped = /^(application\/x-www-form-urlencoded|$)/i.test(type);
    const isJson = /[/+]json\s*(;|$)/i.test(type) || (isUntyped && LOOKS_LIKE_JSON.test(text.trim()));
    return isJson || text === '' ? parsePayload(text, nestingLevelsMax) : text;
  }

  /** A definition, with its warnings passed on to the log and the caller. */
  async definition<T>(request: Request, reply: Reply, read: (given: Json) => Reading<T>): Promise<T> {
    return this.definitionIn(
      await readText(request, this.environment.limits.definitionBytesMax),
      request,
      reply,
      read,
    );
  }

  /** The same, for a body that has been read as text. */
  definitionIn<T>(text: string, request: Request, reply: Reply, read: (given: Json) => Reading<T>): T {
    return this.warnOf(request, reply, read(parseDefinition(text, this.environment.limits.nestingLevelsMax)));
  }

  warnOf<T>(request: Request, reply: Reply, { value, warnings }: Reading<T>): T {
    if (warnings.length > 0) {
      this.environment.logger.warn(
        { warnings, correlationId: request.id },
        'A definition was taken with warnings',
      );
      addWarning(reply, warnings.join(' '));
    }
    return value;
  }

  /** `isStrict` is for a query whose slips would do more than was meant: an unknown or blank name is refused. */
  query<T extends object>(request: Request, reply: Reply, shape: Shape<T>, { isStrict = false } = {}): T {
    // Any request may have a code, and any command a reason.
    const isOwn = (name: string): boolean =>
      name !== 'code' && (name !== 'reason' || fieldsOf(new shape()).has(name));
    const { query } = request;
    const given =
      'code' in query || 'reason' in query
        ? Object.fromEntries(Object.entries(query).filter(([name]) => isOwn(name)))
        : query;
    const { value, warnings } = readFields(shape, given as JsonObject, { subject: 'The query' });
    const blankName = isStrict ? Object.keys(given).find((name) => given[name]?.trim() === '') : undefined;
    if (isStrict && warnings.length > 0)
      throw new Refusal('INVALID_INPUT', warnings.join(' ').replaceAll('is ignored', 'is refused'));
    if (blankName) throw invalidInput('The query', [{ path: blankName, message: 'needs a value' }]);
    if (warnings.length > 0) addWarning(reply, warnings.join(' '));
    return value;
  }
}

async function readText(request: Request, bytesMax: number): Promise<string> {
  return decodeText(await readBytes(request.raw, bytesMax), request.headers['content-type']);
}
