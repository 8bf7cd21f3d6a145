/** A class, so that it can be injected by its type. */
export abstract class GrpcSettings {
  /** In PEM. */
  abstract readonly tls?: { readonly cert: Buffer; readonly key: Buffer };
  /** Of each kind, for one worker. */
  abstract readonly workerItemsMax: number;
}
