import { queryText, type Parameters } from '../state/route';

type Segments = readonly (string | number)[];

function urlUnder(prefix: string, segments: Segments, parameters: Parameters): string {
  return `${prefix}/${segments.map(encodeURIComponent).join('/')}${queryText(parameters)}`;
}

export function nativeUrl(segments: Segments, parameters: Parameters = {}): string {
  return urlUnder('api/v1', segments, parameters);
}

export function instanceUrl(id: string, segments: Segments = [], parameters: Parameters = {}): string {
  return nativeUrl(['instances', id, ...segments], parameters);
}

export function graphsUrl(segments: Segments, parameters: Parameters = {}): string {
  return urlUnder('microflow/v1', segments, parameters);
}

/** Where this server is, for commands that someone pastes into a terminal. */
export function serverUrl(): string {
  return new URL('.', location.href).href.replace(/\/$/, '');
}
