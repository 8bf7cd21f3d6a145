// Writes the report of the public API, from the built package: main.js [DESTINATION] [PACKAGE]
const fs = require('node:fs');
const path = require('node:path');
const { commandLineReport } = require('./command-line');
const { errorsReport } = require('./errors');
const { grpcReport } = require('./grpc');
const { httpReport } = require('./http');
const { metricsReport } = require('./metrics');
const { withNode } = require('./node');
const { packageReport } = require('./package');
const { typesReport } = require('./types');

const ROOT = path.resolve(__dirname, '../..');

async function writeReport(destination, root) {
  const served = await withNode(root, async (node) => ({
    http: await httpReport(node),
    grpc: grpcReport(root, node),
    metrics: await metricsReport(node),
  }));
  const parts = {
    package: packageReport(root),
    types: typesReport(root),
    'command-line': commandLineReport(root),
    errors: errorsReport(root),
    ...served,
  };
  fs.mkdirSync(destination, { recursive: true });
  for (const [name, lines] of Object.entries(parts))
    fs.writeFileSync(path.join(destination, `${name}.txt`), `${lines.join('\n')}\n`);
}

const [destination = path.join(ROOT, 'public-api'), root = ROOT] = process.argv.slice(2);
void writeReport(path.resolve(destination), path.resolve(root));
