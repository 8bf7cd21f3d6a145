import fs from 'node:fs';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../domain/failure';
import { SECOND_MS } from '../domain/time';
import type { GrpcOptions } from '../node/server';
import type { ServeFlags } from './serve-command';

export function grpcOptionsOf(flags: ServeFlags): GrpcOptions | undefined {
  const { grpcPort: port, grpcTlsCert, grpcTlsKey, workerItemsMax } = flags;
  const hasTls = (grpcTlsCert ?? grpcTlsKey) !== undefined;
  if (port === undefined && !hasTls) return undefined;
  if (port === undefined) throw new Error('--grpc-tls-cert and --grpc-tls-key need --grpc-port.');
  const tls = hasTls ? readTls(grpcTlsCert, grpcTlsKey) : undefined;
  return { port, tls, workerItemsMax, workerLeaseMs: flags.workerLeaseSeconds * SECOND_MS };
}

function readTls(certFile: string | undefined, keyFile: string | undefined): GrpcOptions['tls'] {
  if (!certFile || !keyFile) throw new Error('TLS needs both --grpc-tls-cert and --grpc-tls-key.');
  try {
    const tls = { cert: fs.readFileSync(certFile), key: fs.readFileSync(keyFile) };
    // An empty file would pass for none.
    if (tls.cert.length === 0 || tls.key.length === 0) throw new Error('A file is empty.');
    createSecureContext(tls);
    return tls;
  } catch (error) {
    throw new Error(
      `--grpc-tls-cert and --grpc-tls-key must be a PEM certificate and its key: ${messageOf(error)}`,
      { cause: error },
    );
  }
}
