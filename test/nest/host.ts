import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ApiClient } from '../support/api-client';
import { afterTest } from '../support/cleanup';

export const ADAPTERS = { Express: ExpressAdapter, Fastify: FastifyAdapter };

export function moduleOf(metadata) {
  @Module(metadata)
  class AppModule {}
  return AppModule;
}

/** A user's app on a real port. `prepare` is what its main.ts does before it listens. */
export async function startHost(metadata, { adapter = 'Express', prepare = (app) => app, port = 0 } = {}) {
  const logs = [];
  const log =
    (level) =>
    (message, ...rest) =>
      logs.push({ level, message, context: rest.at(-1) });
  const logger = Object.fromEntries(['log', 'debug', 'warn', 'error'].map((level) => [level, log(level)]));
  const app = await NestFactory.create(moduleOf(metadata), new ADAPTERS[adapter](), {
    logger,
    abortOnError: false,
  });
  let closing;
  const close = () => (closing ??= app.close());
  afterTest(close);
  await prepare(app);
  await app.listen(port, '127.0.0.1');
  return Object.assign(new ApiClient(), {
    app,
    logs,
    close,
    url: await app.getUrl(),
    defaultHeaders: { 'content-type': 'application/json' },
  });
}
