import { hash } from 'node:crypto';
import type { Continuation } from '../../domain/instance/commands';
import type { RunOpened } from '../../domain/instance/events';
import { instanceIdFault } from '../../domain/instance/instance-id';
import { copyJson, type Json } from '../../domain/json';
import type { Limits } from '../../domain/limits';
import { toPayload } from '../../domain/payload';
import { quote } from '../../domain/refusal';
import { toInstant, type Instant } from '../../domain/time';
import { timeOrderedUuid } from '../../domain/uuid';
import type { InternalContext, StepOptions } from '../context';
import { toMilliseconds, type Duration } from '../duration';
import { toHttpWork, type InternalHttpRequest } from '../http';
import { checkOptions } from '../options';
import { toFunctionWork, type FunctionWork } from '../step-work';
import { definitionOf } from '../workflow';
import type { ActionLedger } from './action-ledger';
import type { RaisedEvents } from './raised-events';
import { Task } from './task';

const NAME_CHARACTERS_MAX = 2000;

export interface ContinueRequest extends Omit<Continuation, 'carriedEvents'> {
  readonly keepsEvents: boolean;
}

/** The executor, as `ctx` sees it. */
export interface ContextHost {
  readonly instanceId: string;
  readonly opened: RunOpened;
  readonly limits: Limits;
  readonly ledger: ActionLedger;
  readonly raisedEvents: RaisedEvents;
  readonly nowMs: number;
  readonly warn: (warning: string) => void;
  /** Throws unless the code is running as part of a turn. */
  assertInTurn(call: string): void;
  setStatus(value: Json | undefined): void;
  continueAsNew(request: ContinueRequest): Promise<never>;
}

/** Plain functions rather than methods, so that `ctx` can be destructured. */
export function createContext(host: ContextHost): InternalContext {
  const { opened, limits } = host;
  let draws = 0;
  const draw = (call: string): string => {
    host.assertInTurn(call);
    return hash('sha256', `${opened.data.seed}:${draws++}`);
  };
  const context: Record<keyof InternalContext, unknown> = {
    instanceId: host.instanceId,
    memo: opened.type === 'InstanceContinuedAsNew' ? copyJson(opened.data.memo) : undefined,
    step: step.bind(undefined, host),
    http: http.bind(undefined, host),
    sleep: sleep.bind(undefined, host),
    waitForEvent: waitForEvent.bind(undefined, host),
    child: child.bind(undefined, host),
    race,
    now: (): Date => new Date(host.nowMs),
    random: (): number => parseInt(draw('ctx.random').slice(0, 13), 16) / 2 ** 52,
    uuid: (): string => timeOrderedUuid(host.nowMs, draw('ctx.uuid')),
    setStatus: (value: unknown): void => {
      host.assertInTurn('ctx.setStatus');
      host.setStatus(toPayload(value, 'The custom status', limits));
    },
    continueAsNew: (input: unknown): Promise<never> =>
      host.continueAsNew({
        input: toPayload(input, 'The input of continueAsNew', limits),
        keepsEvents: true,
      }),
    continueWith: (memo: unknown): Promise<never> =>
      host.continueAsNew({
        input: opened.data.input,
        memo: toPayload(memo, 'The memo', limits),
        keepsEvents: false,
      }),
  };
  return context as InternalContext;
}

function step(
  host: ContextHost,
  name: string,
  run: FunctionWork['run'],
  options?: StepOptions,
): Promise<unknown> {
  const sequence = nextSequence(host, 'ctx.step');
  checkOptions('ctx.step', options, host.warn);
  checkOptions('ctx.step retry', options?.retry, host.warn);
  const work = toFunctionWork(name, run, options);
  assertName(name, 'ctx.step');
  return host.ledger.open({ type: 'StepScheduled', data: { sequence, name } }, work).task;
}

function http(host: ContextHost, request: InternalHttpRequest): Promise<unknown> {
  const sequence = nextSequence(host, 'ctx.http');
  checkOptions('ctx.http', request ?? null, host.warn);
  checkOptions('ctx.http retry', request.retry, host.warn);
  const work = toHttpWork(request, host.limits);
  const name = work.name.slice(0, NAME_CHARACTERS_MAX);
  return host.ledger.open({ type: 'StepScheduled', data: { sequence, name, request: work.request } }, work)
    .task;
}

function sleep(host: ContextHost, until: Duration | Date): Promise<unknown> {
  const sequence = nextSequence(host, 'ctx.sleep');
  const fireAt = instantOf(host, until, 'The time of ctx.sleep');
  return host.ledger.open({ type: 'TimerCreated', data: { sequence, fireAt } }).task;
}

function waitForEvent(
  host: ContextHost,
  name: string,
  options?: { timeout?: Duration | Date },
): Promise<unknown> {
  const sequence = nextSequence(host, 'ctx.waitForEvent');
  assertName(name, 'ctx.waitForEvent');
  checkOptions('ctx.waitForEvent', options, host.warn);
  const timeout = options?.timeout;
  const timeoutAt = timeout === undefined ? undefined : instantOf(host, timeout, 'timeout');
  const wait = host.ledger.open({ type: 'EventAwaited', data: { sequence, name, timeoutAt } });
  host.raisedEvents.addWait(name, wait);
  return wait.task;
}

function child(
  host: ContextHost,
  workflow: unknown,
  given?: unknown,
  options?: { id?: string },
): Promise<unknown> {
  const sequence = nextSequence(host, 'ctx.child');
  const definition = definitionOf(workflow);
  if (!definition) throw new TypeError('ctx.child takes a workflow, as returned by workflow().');
  const { name, version } = definition;
  checkOptions('ctx.child', options, host.warn);
  const id = options?.id;
  const idFault = id === undefined ? undefined : instanceIdFault(String(id), host.limits.idCharactersMax);
  if (idFault) throw new TypeError(`The id of child ${quote(name)} ${idFault}.`);
  const instanceId = String(id ?? `${host.opened.data.runId}:${sequence}`);
  const input = toPayload(given, `The input of child ${quote(name)}`, host.limits);
  return host.ledger.open({ type: 'ChildScheduled', data: { sequence, name, version, instanceId, input } })
    .task;
}

function race(given: Iterable<unknown>): Promise<unknown> {
  const entrants = [...given];
  if (entrants.length === 0) throw new TypeError('ctx.race needs at least one promise.');
  const cancelAll = (): void => {
    for (const entrant of entrants) if (entrant instanceof Task) entrant.source?.cancel();
  };
  const winner = new Task((resolve) => resolve(Promise.race(entrants).finally(cancelAll)));
  winner.source = { onAwaited: () => undefined, cancel: cancelAll };
  return winner;
}

function nextSequence(host: ContextHost, call: string): number {
  host.assertInTurn(call);
  return host.ledger.nextSequence;
}

function assertName(name: unknown, call: string): void {
  if (typeof name === 'string' && name !== '' && name.length <= NAME_CHARACTERS_MAX) return;
  throw new TypeError(
    `${call} needs a name of 1 to ${NAME_CHARACTERS_MAX} characters as its first argument.`,
  );
}

function instantOf(host: ContextHost, time: Duration | Date, subject: string): Instant {
  if (typeof time === 'number' && time > 1e12 && time < 1e13) {
    throw new TypeError(
      `${subject} is ${time} ms, which looks like a timestamp. For a point in time, pass a Date.`,
    );
  }
  const isDate = typeof (time as Partial<Date> | undefined)?.getTime === 'function';
  const timeMs = isDate ? (time as Date).getTime() : host.nowMs + toMilliseconds(time as Duration, subject);
  if (Number.isNaN(timeMs)) throw new TypeError(`${subject} is an invalid Date.`);
  return toInstant(timeMs);
}
