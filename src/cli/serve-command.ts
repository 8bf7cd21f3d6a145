import { Command, type Option } from 'commander';
import { DEFAULT_LIMITS, type Limits } from '../domain/limits';
import type { LogOptions } from './create-logger';
import { SERVER_DEFAULTS } from '../node/defaults';
import {
  baseUrlFlag,
  durationFlag,
  flag,
  listFlag,
  nonEmptyFlag,
  storeFlag,
  urlFlag,
  wholeNumberFlag,
} from './options';

export interface ServeFlags extends Limits {
  readonly port: number;
  readonly host: string;
  readonly store: string;
  readonly workflows?: string[];
  readonly apiKey?: string;
  readonly jwtIssuer?: string;
  readonly jwtAudience?: string;
  readonly jwtJwks?: string;
  readonly publicUrl?: string;
  readonly alertUrl?: string;
  readonly dependencies?: string[];
  readonly auditKey?: string;
  readonly outboundAllow?: string[];
  readonly outboundDeny?: string[];
  readonly logLevel: string;
  readonly logFormat: LogOptions['format'];
  /** In milliseconds. */
  readonly retention?: number;
  readonly drainSeconds: number;
  readonly cachedInstancesMax: number;
  readonly grpcPort?: number;
  readonly grpcTlsCert?: string;
  readonly grpcTlsKey?: string;
  readonly workerLeaseSeconds: number;
  readonly workerItemsMax: number;
}

/** JSON is copied and masked by recursion, which must not run out of stack. */
const NESTING_LEVELS_CEILING = 1000;

/** A stream's name must fit an index entry in PostgreSQL. */
const ID_CHARACTERS_CEILING = 800;

const defaults = { ...SERVER_DEFAULTS, ...DEFAULT_LIMITS };

export function serveCommand(): Command {
  const command = new Command('serve').description('run the engine and its HTTP APIs');
  for (const option of [...nodeFlags(), ...credentialFlags(), ...grpcFlags(), ...limitFlags()])
    command.addOption(option);
  // Loaded late, so that --help does not wait for Nest.
  return command.action(async (flags: ServeFlags) => (await import('./serve.js')).serve(flags));
}

function nodeFlags(): Option[] {
  return [
    wholeNumberFlag('--port <number>', 'the HTTP port; 0 picks a free one', defaults.port, 0, 65_535),
    flag(
      '--host <address>',
      'the address to listen on; any but loopback needs --api-key or --jwt-issuer',
    ).default(defaults.host),
    storeFlag(),
    durationFlag(
      '--retention <duration>',
      'purge finished instances and past runs after this long, such as 30d; never by default',
    ),
    listFlag(
      '--workflows <file>',
      'a .ts, .js, .mjs or .cjs module whose exported workflows are served; repeatable',
    ),
    baseUrlFlag('--public-url <url>', 'the base of the URLs that are handed out, when behind a proxy'),
    urlFlag('--alert-url <url>', 'where to POST every halt and failure'),
    listFlag(
      '--dependencies <urls>',
      'the ServiceMetas URLs of the services that this one needs; repeatable',
    ),
    nonEmptyFlag('--audit-key <key>', "makes events' hash chains HMAC chains"),
    listFlag(
      '--outbound-deny <targets>',
      'addresses, ranges or hosts that calls may not go to, besides link-local and metadata ones',
    ),
    listFlag('--outbound-allow <targets>', 'exceptions to the denied targets'),
    flag('--log-level <level>', 'the least severe level to log')
      .choices(['debug', 'info', 'warn', 'error', 'silent'])
      .default('info'),
    flag('--log-format <format>', 'auto is pretty on a terminal, else JSON')
      .choices(['auto', 'json', 'pretty'])
      .default('auto'),
    wholeNumberFlag(
      '--drain-seconds <number>',
      'how long a shutdown waits for running steps',
      defaults.drainSeconds,
      0,
    ),
  ];
}

function credentialFlags(): Option[] {
  return [
    nonEmptyFlag('--api-key <key>', 'the key that requests must carry'),
    nonEmptyFlag('--jwt-issuer <issuer>', 'take bearer tokens from this issuer; needs --jwt-audience'),
    nonEmptyFlag('--jwt-audience <audience>', 'the audience that tokens must be for'),
    nonEmptyFlag(
      '--jwt-jwks <url or file>',
      "the issuer's public keys; found by OpenID discovery by default",
    ),
  ];
}

function grpcFlags(): Option[] {
  return [
    wholeNumberFlag(
      '--grpc-port <number>',
      'serve the Durable Task SDKs on this port; theirs is 4001',
      undefined,
      0,
      65_535,
    ),
    nonEmptyFlag('--grpc-tls-cert <file>', 'a PEM certificate chain for that port; needs --grpc-tls-key'),
    nonEmptyFlag('--grpc-tls-key <file>', "that certificate's PEM private key"),
    wholeNumberFlag(
      '--worker-lease-seconds <number>',
      'how long a remote worker may take over a work item before another gets it',
      defaults.workerLeaseSeconds,
    ),
    wholeNumberFlag(
      '--worker-items-max <number>',
      'the most work items of each kind that one remote worker has at once',
      defaults.workerItemsMax,
    ),
  ];
}

export function limitFlags(): Option[] {
  return [
    wholeNumberFlag(
      '--cached-instances-max <number>',
      'idle instances kept in memory',
      defaults.cachedInstancesMax,
      0,
    ),
    wholeNumberFlag(
      '--payload-bytes-max <bytes>',
      'the largest input, result or event',
      defaults.payloadBytesMax,
      1024,
    ),
    wholeNumberFlag(
      '--definition-bytes-max <bytes>',
      'the largest definition',
      defaults.definitionBytesMax,
      1024,
    ),
    wholeNumberFlag(
      '--nesting-levels-max <number>',
      'the deepest JSON',
      defaults.nestingLevelsMax,
      5,
      NESTING_LEVELS_CEILING,
    ),
    wholeNumberFlag(
      '--id-characters-max <number>',
      'the longest instance id',
      defaults.idCharactersMax,
      1,
      ID_CHARACTERS_CEILING,
    ),
    wholeNumberFlag('--graph-steps-max <number>', 'the most steps in a graph', defaults.graphStepsMax, 1),
    wholeNumberFlag('--run-events-max <number>', 'the most events in one run', defaults.runEventsMax, 10),
    wholeNumberFlag(
      '--backlog-max <number>',
      'queued commands and busy instances beyond which new work gets 429',
      defaults.backlogMax,
    ),
  ];
}
