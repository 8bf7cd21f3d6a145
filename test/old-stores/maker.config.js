// The maker runs under Jest, for the test node's sake, but is no part of `npm test`.
const { projects, testTimeout } = require('../../jest.config');

module.exports = {
  ...projects[0],
  rootDir: '../..',
  testTimeout,
  testMatch: ['**/old-stores/make-store.ts'],
};
