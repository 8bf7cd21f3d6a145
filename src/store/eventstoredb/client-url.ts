import { quote } from '../../domain/refusal';
import { takeParameter } from '../remote-calls';

const NUMBER = /^-?\d+$/;
const TEXT = /./;

/** The client only warns of any other option, and prints the whole URL as it does, password and all. */
const CLIENT_OPTIONS: Readonly<Record<string, RegExp>> = {
  tls: /^(true|false)$/,
  tlsCAFile: TEXT,
  userCertFile: TEXT,
  userKeyFile: TEXT,
  connectionName: TEXT,
  nodePreference: TEXT,
  maxDiscoverAttempts: NUMBER,
  discoveryInterval: NUMBER,
  gossipTimeout: NUMBER,
  keepAliveInterval: NUMBER,
  keepAliveTimeout: NUMBER,
};

/** The connection string that the client is given. */
export function toClientUrl(url: string): string {
  // With throwOnAppendFailure=false, a conflict would look like a success. The client verifies certificates regardless.
  const { rest } = takeParameter(takeParameter(url, 'throwOnAppendFailure').rest, 'tlsVerifyCert');
  for (const [name, value] of new URLSearchParams(rest.split('?')[1])) {
    const known = Object.entries(CLIENT_OPTIONS).find(
      ([option]) => option.toLowerCase() === name.toLowerCase(),
    );
    if (!known) {
      const options = ['streamPrefix', 'defaultDeadline', ...Object.keys(CLIENT_OPTIONS)].join(', ');
      throw new Error(`The option ${quote(name)} is not known. Known are: ${options}.`);
    }
    if (!known[1].test(value)) throw new Error(`The option ${known[0]} cannot be ${quote(value)}.`);
  }
  // With the client's 5 seconds, one silent seed would use up our deadline before the next was asked.
  return /[?&]gossipTimeout=/i.test(rest) ? rest : `${rest}${rest.includes('?') ? '&' : '?'}gossipTimeout=1`;
}
