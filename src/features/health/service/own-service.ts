import { maskText } from '../../../domain/masking';
import { quote } from '../../../domain/refusal';
import { encodedUrl, metasUrlFault } from '../metas-url';
import { Probes } from './probes';
import { Problems } from './problems';

export interface ServiceDescription {
  /** Default `perdure`. */
  readonly technicalName?: string;
  /** Default: the technical name. */
  readonly friendlyName?: string;
  /** The ServiceMetas URLs of the services that this one needs. Anyone can read them. */
  readonly dependencies?: readonly string[];
}

/** What this node says of itself, beside what the engine finds. */
export class OwnService {
  readonly technicalName: string;
  readonly friendlyName: string;
  readonly dependencies: readonly string[];
  readonly probes = new Probes();
  readonly problems = new Problems();

  constructor({ technicalName, friendlyName, dependencies = [] }: ServiceDescription = {}) {
    if (!Array.isArray(dependencies)) throw new TypeError('The dependencies must be a list of URLs.');
    for (const url of dependencies.map(String)) {
      const fault = metasUrlFault(url) ?? credentialFault(encodedUrl(url));
      if (fault) throw new TypeError(`A dependency ${fault}.`);
    }
    this.technicalName = technicalName ?? 'perdure';
    this.friendlyName = friendlyName ?? technicalName ?? 'Perdure';
    this.dependencies = [...new Set(dependencies.map((url) => String(url).trim()))];
  }
}

function credentialFault(url: string): string | undefined {
  const masked = maskText(url);
  return masked === url
    ? undefined
    : `must hold no login or key, since ServiceMetas shows it to anyone: ${quote(masked)}`;
}
