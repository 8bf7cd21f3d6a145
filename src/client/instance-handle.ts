import type { ErrorType } from '../domain/error-types';
import type { Severity } from '../domain/instance/logs';
import type { InstanceView } from '../domain/instance/view';
import type { Json, JsonObject } from '../domain/json';
import { quote } from '../domain/refusal';
import { awaitResult, type ResultPlace } from './await-result';
import type { Connection } from './connection';
import { path, toBody } from './encode';
import type { CallOptions } from './options';
import { readAll } from './pages';

export interface HistoryEvent {
  readonly revision: number;
  readonly type: string;
  readonly time: string;
  readonly correlationId: string;
  readonly data: JsonObject;
}

export interface LogEntry {
  readonly time: string;
  readonly severity: Severity;
  readonly message: string;
  readonly data: Json;
  /** The step that wrote it. */
  readonly step: { readonly sequence: number; readonly name: string } | null;
}

interface ForcedFailure {
  readonly message: string;
  readonly name?: string;
  /** Makes it a `ServiceError`. */
  readonly type?: ErrorType;
  readonly code?: string;
  readonly friendlyMessage?: string;
}

interface ControlOptions extends CallOptions {
  /** Kept in the history. */
  readonly reason?: string;
}

interface StopOptions extends ControlOptions {
  /** Whether its children are stopped too. */
  readonly recursive?: boolean;
}

interface RewindOptions extends ControlOptions {
  /** Whether a rewind may have work of other branches done again. */
  readonly force?: boolean;
}

/** An operator's ways out for a step that has halted or failed its instance. */
export interface StepHandle {
  retry(options?: RewindOptions): Promise<void>;
  /** The workflow goes on as if the step had returned this. */
  complete(result?: unknown, options?: RewindOptions): Promise<void>;
  /** The workflow goes on as if the step had thrown this. */
  fail(error: string | ForcedFailure, options?: RewindOptions): Promise<void>;
}

/** One instance. Each command resolves once it is on disk. */
export interface InstanceHandle<Output = unknown> {
  readonly id: string;
  /** Waits for the output. Throws a `PerdureError` if the instance ends in another way, or halts. */
  result(options?: CallOptions): Promise<Output>;
  status(options?: CallOptions): Promise<InstanceView>;
  /** Every event, oldest first. */
  history(options?: CallOptions): Promise<HistoryEvent[]>;
  /** What is kept of `ctx.log`, oldest first. */
  logs(options?: CallOptions): Promise<LogEntry[]>;
  raise(event: string, payload?: unknown, options?: CallOptions): Promise<void>;
  /** Asks the code to stop, so that its `finally` blocks and compensations run. */
  cancel(options?: StopOptions): Promise<void>;
  /** Ends the instance at once. */
  terminate(options?: StopOptions): Promise<void>;
  suspend(options?: ControlOptions): Promise<void>;
  resume(options?: ControlOptions): Promise<void>;
  /** Goes on after a halt or a failure. */
  retry(options?: RewindOptions): Promise<void>;
  /** Takes a failed instance back to before what failed it. */
  rewind(options?: RewindOptions): Promise<void>;
  /** Notes that the steps which went on with a flagged fallback have been dealt with. */
  unflag(options?: ControlOptions): Promise<void>;
  step(nameOrSequence: string | number): StepHandle;
  /** Erases a finished instance and its history. */
  delete(options?: CallOptions): Promise<void>;
}

export function instanceHandle<Output>(
  connection: Connection,
  id: string,
  resultPlace: ResultPlace = { id, target: path`instances/${id}/result` },
): InstanceHandle<Output> {
  const base = path`instances/${id}`;
  const post = async (
    route: string,
    options: StopOptions & RewindOptions = {},
    body?: string,
  ): Promise<void> => {
    const query = { reason: options.reason, recursive: options.recursive, force: options.force };
    await connection.send({ method: 'POST', target: `${base}/${route}`, query, body }, options);
  };
  const control =
    (verb: string) =>
    (options?: StopOptions): Promise<void> =>
      post(verb, options);

  return {
    id,
    result: (options = {}) => awaitResult(connection, resultPlace, options) as Promise<Output>,
    status: async (options) =>
      (await connection.send({ method: 'GET', target: base }, options)).body as InstanceView,
    history: (options) => readAll(connection, `${base}/history`, options),
    logs: (options) => readAll(connection, `${base}/logs`, options),
    raise: async (event, payload, options) =>
      post(path`events/${event}`, options, toBody(payload, `The payload of event ${quote(event)}`)),
    cancel: control('cancel'),
    terminate: control('terminate'),
    suspend: control('suspend'),
    resume: control('resume'),
    retry: control('retry'),
    rewind: control('rewind'),
    unflag: control('unflag'),
    step: (step) => ({
      retry: async (options) => post(path`steps/${step}/retry`, options),
      complete: async (result, options) =>
        post(path`steps/${step}/result`, options, toBody(result, "The step's result")),
      fail: async (error, options) =>
        post(path`steps/${step}/failure`, options, toBody(toForced(error), "The step's failure")),
    }),
    delete: async (options) => void (await connection.send({ method: 'DELETE', target: base }, options)),
  };
}

/** Field by field, since an `Error` may be given, whose message is not enumerable. */
function toForced(error: string | ForcedFailure): ForcedFailure {
  if (typeof error === 'string') return { message: error };
  const { message, name, type, code, friendlyMessage } = error;
  return { message, name, type, code, friendlyMessage };
}
