const { PostgresServer } = require('./postgres-server');

/** One server for the whole run. Each test takes a schema of its own on it. */
module.exports = async () => {
  globalThis.postgres = await PostgresServer.create();
  process.env.PERDURE_TEST_POSTGRES_URL = globalThis.postgres.url;
};
