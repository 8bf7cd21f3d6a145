const fs = require('node:fs');
const path = require('node:path');

/** The entry points that have code, with the names by which users import them. */
function entryPointsOf(root) {
  const { name, exports } = require(path.join(root, 'package.json'));
  return Object.entries(exports)
    .filter(([, target]) => target.types)
    .map(([subpath, target]) => ({
      name: path.posix.join(name, subpath),
      types: path.join(root, target.types),
      code: path.join(root, target.default),
    }));
}

/** With the values that are there at run time, since the types do not tell `export` from `export type`. */
function packageReport(root) {
  const { name, exports, bin, engines, peerDependencies } = require(path.join(root, 'package.json'));
  return [
    ...Object.keys(bin).map((command) => `command ${command}`),
    ...Object.entries({ ...engines, ...peerDependencies }).map(
      ([needed, range]) => `needs ${needed} ${range}`,
    ),
    ...Object.keys(exports).map((subpath) => `path ${path.posix.join(name, subpath)}`),
    ...fs.readdirSync(path.join(root, 'event-schemas')).map((file) => `path ${name}/event-schemas/${file}`),
    ...entryPointsOf(root).flatMap((entry) =>
      Object.keys(require(entry.code)).map((value) => `value ${value} from ${entry.name}`),
    ),
  ].sort();
}

module.exports = { entryPointsOf, packageReport };
