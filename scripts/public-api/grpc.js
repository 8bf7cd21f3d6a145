const path = require('node:path');

/** The methods that have a handler. The server also lists the rest of the service, to answer UNIMPLEMENTED. */
function grpcReport(root, { app }) {
  const { GrpcServer } = require(path.join(root, 'dist/api/grpc/grpc.module'));
  const { SERVICE } = require(path.join(root, 'dist/api/grpc/messages/protocol'));
  return Object.keys(app.get(GrpcServer).service())
    .map((name) => `${SERVICE[name].path} ${SERVICE[name].responseStream ? 'stream' : 'unary'}`)
    .sort();
}

module.exports = { grpcReport };
