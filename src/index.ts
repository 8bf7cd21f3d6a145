// Whatever is exported here is promised for good. Nothing here may load Nest or a database driver.
export type { StepContext, StepOptions, WorkflowContext } from './sdk/context';
export type { Duration } from './sdk/duration';
export { CanceledError, HttpError, ServiceError, TimeoutError } from './sdk/errors';
export type { HttpRequest, HttpResponse } from './sdk/http';
export type { RetryPolicy } from './sdk/retry-policy';
export { workflow, type Workflow, type WorkflowOptions } from './sdk/workflow';
export * from './sdk/automation';
export * from './client';
