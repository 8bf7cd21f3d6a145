import type { Json } from '../domain/json';
import type { Duration } from './duration';
import type { HttpRequest, HttpResponse, InternalHttpRequest } from './http';
import type { RetryPolicy } from './retry-policy';
import type { Workflow } from './workflow';

/** A value after its JSON round trip: a `Date`, for one, comes back as a string. */
export type Recorded<T> = T extends Json | undefined
  ? T
  : T extends { toJSON(): infer Text }
    ? Text
    : T extends object
      ? { [Key in keyof T]: Recorded<T[Key]> }
      : T;

export interface StepContext {
  /** The same for every attempt and after a crash, and for no other step. Pass it to what you call. */
  readonly idempotencyKey: string;
  /** Counts from 1. A crash is not an attempt. */
  readonly attempt: number;
  /** Aborted when the step times out, loses a `ctx.race`, or its run or the process ends. */
  readonly signal: AbortSignal;
}

export interface StepOptions {
  /** Without one, a step is tried again only if its error has `retryable: true`. */
  readonly retry?: RetryPolicy;
  /** For each attempt. Default 1 hour. */
  readonly timeout?: Duration;
}

/** The only way for workflow code to reach the outside world, the clock or chance. */
export interface WorkflowContext<Input = unknown> {
  readonly instanceId: string;

  /** Runs `work` at least once and records one result, which every replay then gets instead. */
  step<Result>(
    name: string,
    work: (step: StepContext) => Result,
    options?: StepOptions,
  ): Promise<Recorded<Awaited<Result>>>;

  /** A step that makes an HTTP call. It resolves for any status, and follows a 202 to its result. */
  http<Body = unknown>(request: HttpRequest): Promise<HttpResponse<Body>>;

  sleep(until: Duration | Date): Promise<void>;

  /** Takes the oldest event of this name, in any letter case. Throws a `TimeoutError` after `timeout`. */
  waitForEvent<Payload = unknown>(
    name: string,
    options?: { readonly timeout?: Duration | Date },
  ): Promise<Payload>;

  /** Runs another workflow as an instance of its own, and waits for its output. */
  child<ChildInput, ChildOutput>(
    workflow: Workflow<ChildInput, ChildOutput>,
    ...rest: undefined extends ChildInput
      ? [input?: NoInfer<ChildInput>, options?: { readonly id?: string }]
      : [input: NoInfer<ChildInput>, options?: { readonly id?: string }]
  ): Promise<Recorded<ChildOutput>>;

  /** Return this to start over with a new input and an empty history. Events not yet taken carry over. */
  continueAsNew(...input: undefined extends Input ? [input?: Input] : [input: Input]): Promise<never>;

  /** As `Promise.race`, and cancels the losers that came from `ctx`, directly or through `.then`. */
  race<const Entrants extends readonly unknown[]>(entrants: Entrants): Promise<Awaited<Entrants[number]>>;

  /** When the code was last woken. The same on every replay. */
  now(): Date;

  /** From 0 up to but not including 1. The same on every replay. */
  random(): number;

  /** A time-ordered UUID. The same on every replay. */
  uuid(): string;

  /** Sets the `customStatus` that callers see. */
  setStatus(value: unknown): void;
}

/** What the built-in workflows need and users have not yet asked for. */
export interface InternalContext<Input = unknown> extends WorkflowContext<Input> {
  /** What the previous run left with `continueWith`. Unlike the input, it does not survive a restart. */
  readonly memo: unknown;

  http<Body = unknown>(request: InternalHttpRequest): Promise<HttpResponse<Body>>;

  /** Continues as new with the same input and a memo, dropping events that were not taken. */
  continueWith(memo: unknown): Promise<never>;
}
