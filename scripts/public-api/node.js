const diagnostics = require('node:diagnostics_channel');
const path = require('node:path');

const ignore = () => undefined;

/** Lends `use` a real node on loopback, with every surface, which has run one step so that its metrics have labels. */
async function withNode(root, use) {
  const { workflow } = require(path.join(root, 'dist/sdk/workflow'));
  const { startServer } = require(path.join(root, 'dist/node/server'));
  const { openMemoryStore } = require(path.join(root, 'dist/store/memory/memory-store'));

  // OpenAPI leaves some routes out. This is the one moment to hear of all that the router is given.
  const routes = [];
  diagnostics.subscribe('fastify.initialization', ({ fastify }) =>
    fastify.addHook('onRoute', ({ method, url }) => void routes.push({ methods: [method].flat(), url })),
  );
  const server = await startServer({
    host: '127.0.0.1',
    port: 0,
    grpc: { port: 0 },
    openStore: openMemoryStore,
    workflows: [workflow('sample', (ctx) => ctx.step('sample', () => 1))],
    logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
  });
  const send = async (method, target) => {
    const reply = await fetch(server.url + target, { method });
    if (reply.status !== 200) throw new Error(`${method} ${target} was answered with ${reply.status}.`);
    return reply.text();
  };
  try {
    // A node measures nothing until it is first scraped.
    await send('GET', '/metrics');
    await send('POST', '/api/v1/workflows/sample/instances?wait=60');
    return await use({ app: server.app, routes, read: (target) => send('GET', target) });
  } finally {
    await server.stop();
  }
}

module.exports = { withNode };
