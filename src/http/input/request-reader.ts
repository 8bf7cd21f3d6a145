import { Injectable } from '@nestjs/common';
import type { Json, JsonObject } from '../../domain/json';
import { decodeText } from '../../engine/decode-text';
import { Environment } from '../../engine/environment';
import type { Reply, Request } from '../exchange';
import { addWarning } from '../warnings';
import type { Shape } from './field';
import { parseDefinition, parsePayload } from './parse-json';
import { readBytes } from './read-bytes';
import { readFields, type Reading } from './read-fields';

/** The one place where what callers send becomes values. */
@Injectable()
export class RequestReader {
  constructor(private readonly environment: Environment) {}

  /** A user's own data, unchanged. */
  async payload(request: Request): Promise<Json | undefined> {
    const { payloadBytesMax, nestingLevelsMax } = this.environment.limits;
    return parsePayload(await readText(request, payloadBytesMax), nestingLevelsMax);
  }

  /** A definition, with its warnings passed on to the log and the caller. */
  async definition<T>(request: Request, reply: Reply, read: (given: Json) => Reading<T>): Promise<T> {
    const { limits, logger } = this.environment;
    const { value, warnings } = read(
      parseDefinition(await readText(request, limits.definitionBytesMax), limits.nestingLevelsMax),
    );
    if (warnings.length > 0) {
      logger.warn({ warnings, correlationId: request.id }, 'A definition was taken with warnings');
      addWarning(reply, warnings.join(' '));
    }
    return value;
  }

  query<T extends object>(request: Request, reply: Reply, shape: Shape<T>): T {
    const given = Object.fromEntries(Object.entries(request.query).filter(([name]) => name !== 'code'));
    const { value, warnings } = readFields(shape, given as JsonObject, { subject: 'The query' });
    if (warnings.length > 0) addWarning(reply, warnings.join(' '));
    return value;
  }
}

async function readText(request: Request, bytesMax: number): Promise<string> {
  return decodeText(await readBytes(request.raw, bytesMax), request.headers['content-type']);
}
