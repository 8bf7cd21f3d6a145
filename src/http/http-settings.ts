/** A class, so that it can be injected by its type. */
export abstract class HttpSettings {
  abstract readonly apiKey?: string;
  /** The base of handed-out URLs, with no trailing slash. Without one, each request's own origin is used. */
  abstract readonly publicUrl?: string;
}
