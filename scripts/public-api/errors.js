const path = require('node:path');

/** The codes by which a program tells one refusal from another, with what the native API answers for each. */
function errorsReport(root) {
  const { REFUSAL_PROBLEMS } = require(path.join(root, 'dist/http/error-body'));
  return Object.entries(REFUSAL_PROBLEMS)
    .map(([code, { status, type }]) => `${code} ${status} ${type}`)
    .sort();
}

module.exports = { errorsReport };
