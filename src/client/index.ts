export type { InstanceHandle } from './instance-handle';
export type { CallOptions, ClientOptions, StartOptions } from './options';
export { PerdureClient } from './perdure-client';
export { PerdureError } from './perdure-error';
