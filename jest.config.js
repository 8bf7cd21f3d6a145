const common = {
  testEnvironment: 'node',
  roots: ['<rootDir>/test'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/test/tsconfig.json' }] },
  moduleNameMapper: {
    '^perdure$': '<rootDir>/src/index.ts',
    '^perdure/(nest|testing)$': '<rootDir>/src/$1/index.ts',
  },
  setupFilesAfterEnv: ['<rootDir>/test/support/cleanup.ts'],
};

/** These run unchanged on every store. */
const ON_EVERY_STORE = [
  'store/conformance',
  'sdk/waiting',
  'sdk/rewind',
  'timers/management',
  'timers/scheduling',
  'api/durable',
  'engine/retention',
  'audit/feed',
].map((name) => `<rootDir>/test/${name}.test.ts`);

/** These need a store that nodes can share. */
const ON_SHARED_STORES = [
  'nodes',
  'coordination',
  'graphs',
  'audit',
  'business-events',
  'health',
  'grpc',
].map((name) => `<rootDir>/test/cluster/${name}.test.ts`);

module.exports = {
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  testTimeout: 180_000,
  // On two cores Jest would run every file in one process, which grows by gigabytes.
  maxWorkers: '100%',
  workerIdleMemoryLimit: '1GB',
  projects: [
    { ...common, displayName: 'main', testPathIgnorePatterns: ON_SHARED_STORES },
    ...['postgres', 'esdb'].map((kind) => ({
      ...common,
      displayName: kind,
      globals: { STORE_KIND: kind },
      testMatch: [...ON_EVERY_STORE, ...ON_SHARED_STORES],
    })),
    {
      ...common,
      displayName: 'memory',
      globals: { STORE_KIND: 'memory' },
      testMatch: ['<rootDir>/test/store/conformance.test.ts'],
    },
  ],
};
