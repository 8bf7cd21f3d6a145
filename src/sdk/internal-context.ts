// What the built-in workflows need and users have not yet asked for. None of it is exported.
import type { Fact, Stamped } from '../domain/decider';
import type { Json, JsonObject } from '../domain/json';
import type { Address } from '../domain/messages/message';
import type { PayloadLimits } from '../domain/payload';
import type { Trace } from '../domain/trace';
import type {
  Callback,
  Recorded,
  StepContext,
  ThrottleOptions,
  WaitOptions,
  WorkflowContext,
} from './context';
import type { InternalHttpRequest, InternalHttpResponse } from './http';
import type { StepOptions } from './step-policy';
import type { Workflow } from './workflow';

export interface InternalThrottleOptions<Alternative = never> extends ThrottleOptions<Alternative> {
  /** From 0 to 1, higher first, in steps of 0.01. Default 0.5. */
  readonly priority?: number;
}

export interface InternalWaitOptions extends WaitOptions {
  /** By these, the action is found from outside while it is open. */
  readonly labels?: string[];
}

export interface InternalCallbackOptions extends InternalWaitOptions {
  /** For a callback that a route of the feature's own answers, having found it by a label. */
  readonly ownUrl?: string;
  /** What that route needs to know. */
  readonly detail?: Json;
}

export interface InternalCallback<Payload> extends Callback<Payload> {
  /** Gives it a timeout, for a wait whose time counts from later than its URL is handed out. */
  expireAt(time: Date): void;
}

export interface LogRequest {
  /** A position, or `now`. From the start if absent. */
  readonly after?: string;
  /** For a position that was stored, and may have been copied from another store. */
  readonly startsOverIfForeign?: boolean;
  /** Leaves out the events whose time is earlier. */
  readonly fromMs?: number;
  readonly types?: readonly string[];
  readonly workflow?: string;
  readonly idPrefix?: string;
  readonly exceptIdPrefix?: string;
  /** A page ends once about this many events have been looked at. */
  readonly scannedMax?: number;
}

/** One event of an instance, an entity or a semaphore. Secrets are not yet masked. */
export interface LogEntry {
  readonly address: Address;
  readonly workflow?: string;
  readonly id: string;
  readonly hash: string;
  readonly event: Stamped<Fact>;
  readonly characters: number;
  readonly position: string;
}

export interface LogPage {
  readonly entries: readonly LogEntry[];
  /** Where to go on from. */
  readonly position: string;
  readonly isAtEnd: boolean;
}

export interface SignedWebhook {
  readonly url: string;
  /** Without it, nothing is signed. */
  readonly secret?: string;
  /** The same for every delivery of one message. */
  readonly id: string;
  readonly headers: Readonly<Record<string, string | string[]>>;
  readonly body: string;
}

export interface SmtpServer {
  readonly host: string;
  readonly port: number;
  readonly security: 'Tls' | 'StartTls' | 'None';
  readonly login?: { readonly user: string; readonly password: string };
}

export interface Mail {
  readonly server: SmtpServer;
  readonly from: string;
  readonly to: readonly string[];
  /** Those of `to` who are to get it this time. */
  readonly recipients: readonly string[];
  /** The same for every attempt at one mail. */
  readonly messageId: string;
  readonly date: Date;
  readonly subject: string;
  readonly html: string;
}

export interface NamedStart {
  readonly workflow: string;
  readonly input: Json;
  readonly id?: string;
  readonly idempotencyKey: string;
  readonly trace?: Trace;
}

/** Reads see all that was committed before them, on any node. */
export interface NodeView {
  /** Where the node is reached, if it knows. */
  readonly baseUrl?: string;
  readonly limits: PayloadLimits;
  readonly storeId: string;
  nowMs(): number;
  readLog(request: LogRequest, limit: number): Promise<LogPage>;
  /** POSTs it as Standard Webhooks says, and throws unless the answer is a 2xx. */
  sendWebhook(webhook: SignedWebhook, signal: AbortSignal): Promise<void>;
  /** Resolves to the recipients that the server took, who are at least one. A final refusal is not `retryable`. */
  sendMail(mail: Mail, signal: AbortSignal): Promise<string[]>;
  /** As a start over REST, but it replaces no instance. It throws a `Refusal`. */
  startInstance(start: NamedStart, correlationId: string): Promise<string>;
  /** As a raise over REST. It throws a `Refusal`. */
  raiseEvent(instanceId: string, name: string, payload: Json, correlationId: string): Promise<void>;
  /** They are shared, and must not be changed. */
  entityStates(entityIds: readonly string[]): Promise<(Json | undefined)[]>;
  /** In order of id. */
  instancesWithOpenAction(label: string, afterId: string, limit: number): Promise<string[]>;
}

/** For a step that only looks at the projection, which fails only while the store is away. */
export const READING_OPTIONS = { retry: { attempts: Infinity, maxDelay: '10s' } };

export interface InternalStepContext extends StepContext {
  readonly correlationId: string;
  readonly trace?: Trace;
  readonly node: NodeView;
}

export interface InternalContext<Input = unknown> extends WorkflowContext<Input> {
  /** What the previous run left with `continueWith`. Unlike the input, it does not survive a restart. */
  readonly memo: unknown;

  step<Result, Fallback = never>(
    name: string,
    work: (step: InternalStepContext) => Result,
    options?: StepOptions<Fallback>,
  ): Promise<Recorded<Awaited<Result> | Fallback>>;

  http<Body = unknown>(request: InternalHttpRequest<NoInfer<Body>>): Promise<InternalHttpResponse<Body>>;

  waitForEvent<Payload = unknown>(name: string, options?: InternalWaitOptions): Promise<Payload>;

  callback<Payload = unknown>(name: string, options?: InternalCallbackOptions): InternalCallback<Payload>;

  throttle<Result, Alternative = never>(
    name: string,
    section: () => Result,
    options: InternalThrottleOptions<Alternative>,
  ): Promise<Awaited<Result | Alternative>>;

  /** As `child` or `spawn`, under an id of the kind that lists leave out. `unique` is the rest of that id. */
  ownChild<ChildInput, Output>(workflow: Workflow<ChildInput, Output>, input: ChildInput): Promise<Output>;
  ownSpawn<ChildInput>(workflow: Workflow<ChildInput>, input: ChildInput, unique: string): Promise<string>;

  /** Has a built-in workflow started when this instance ends, however it ends. Call it once, not in every run. */
  followUp(workflow: string, input: JsonObject): void;

  /** Raises an event with no payload on another instance, at least once, if that is unfinished. */
  nudge(instanceId: string, name: string): void;

  /** With the store's secret, which never changes. */
  sign(purpose: string, text: string): string;

  /** Calls an entity whose definition need not be at hand. */
  callEntity(entityId: string, operation: string, input: unknown): Promise<unknown>;

  /** Continues as new with the same input and a memo. Events that were not taken are dropped, unless kept. */
  continueWith(memo: unknown, options?: { readonly keepsEvents?: boolean }): Promise<never>;
}
