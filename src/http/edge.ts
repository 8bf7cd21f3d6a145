// What every request passes before its controller, and the errors that never reach one.
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import { Refusal } from '../domain/refusal';
import { Engine } from '../engine/engine';
import type { Environment } from '../engine/environment';
import { AccessControl } from './access';
import { shieldPath, unshieldParameters } from './dotted-capital-i';
import { REFUSAL_PROBLEMS, toErrorBody } from './error-body';
import { ErrorFilter } from './error-filter';
import { CORRELATION_HEADER, correlationIdIn, parseQuery, type Reply, type Request } from './exchange';

/** Far above any id, so that a long one is refused by name rather than as an unknown route. */
const PATH_PARAMETER_CHARACTERS_MAX = 16_384;
const REQUEST_ARRIVAL_MS_MAX = 300_000;

export function createAdapter(environment: Environment): FastifyAdapter {
  const errors = new ErrorFilter(environment);
  const adapter = new FastifyAdapter({
    routerOptions: {
      caseSensitive: false,
      ignoreTrailingSlash: true,
      maxParamLength: PATH_PARAMETER_CHARACTERS_MAX,
      querystringParser: parseQuery,
    },
    rewriteUrl: shieldPath,
    requestTimeout: REQUEST_ARRIVAL_MS_MAX,
    return503OnClosing: false,
    skipMiddie: true,
    genReqId: (request: IncomingMessage): string => correlationIdIn(request) ?? environment.ids.uuid(),
    frameworkErrors: (error: Error, request: unknown, reply: Reply) =>
      errors.send(error, request as Request, reply),
    clientErrorHandler: (error, socket) => refuseMalformed(error, socket, environment),
  });
  // Controllers read bodies themselves, so that no content type, or lack of one, is refused before them.
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']) {
    adapter.getInstance().addHttpMethod(method, { hasBody: false, overrideExisting: true });
  }
  return adapter;
}

export function installEdge(app: NestFastifyApplication, environment: Environment): void {
  const errors = new ErrorFilter(environment);
  const access = app.get(AccessControl);
  const engine = app.get(Engine);
  app.useGlobalFilters(errors);
  app
    .getHttpAdapter()
    .getInstance()
    .addHook('onRequest', (untyped, reply, proceed) => {
      const request = untyped as Request;
      unshieldParameters(request);
      void reply.header(CORRELATION_HEADER, request.id).header('X-Content-Type-Options', 'nosniff');
      if (engine.phase !== 'ready') {
        return errors.send(
          new Refusal('UNAVAILABLE', `The node is ${engine.phase}.`),
          request,
          reply.header('Connection', 'close'),
        );
      }
      const checking = access.check(request);
      if (!checking) return proceed();
      checking.then(
        () => proceed(),
        (error: unknown) => errors.send(error, request, reply),
      );
    });
}

function refuseMalformed(error: Error, socket: Socket, { ids }: Environment): void {
  if (!socket.writable) return void socket.destroy();
  const correlationId = ids.uuid();
  const problem = {
    ...REFUSAL_PROBLEMS.INVALID_INPUT,
    code: 'INVALID_INPUT',
    message: `The request is not valid HTTP: ${error.message}.`,
  };
  const body = JSON.stringify(toErrorBody(problem, ids.uuid(), correlationId));
  const head = [
    'HTTP/1.1 400 Bad Request',
    'Connection: close',
    'Content-Type: application/json; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(body)}`,
    `${CORRELATION_HEADER}: ${correlationId}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
