import { toFailure } from '../../domain/failure';
import type { Action, Ending, Turn } from '../../domain/instance/commands';
import type { Delivery, Halt, RunOpened } from '../../domain/instance/events';
import { copyJson, type Json } from '../../domain/json';
import type { Limits } from '../../domain/limits';
import { toPayload } from '../../domain/payload';
import { quote } from '../../domain/refusal';
import { NotDurableError, TimeoutError, toError } from '../errors';
import { toHttpResponse, type RecordedResponse } from '../http';
import type { WorkflowDefinition } from '../workflow';
import { ActionLedger } from './action-ledger';
import { createContext, type ContextHost, type ContinueRequest } from './create-context';
import { ranOutsideTurn } from './halts';
import { microtasksSettled } from './microtasks';
import { RaisedEvents } from './raised-events';
import { Task } from './task';

export interface RunSetup {
  readonly definition: WorkflowDefinition;
  readonly instanceId: string;
  readonly opened: RunOpened;
  readonly limits: Limits;
  readonly warn: (warning: string) => void;
  /** Told, at most once, when the code stirs between turns. */
  onStrayed(halt: Halt): void;
}

type Finish = Exclude<Ending, { kind: 'continued' }> | { kind: 'continued'; request: ContinueRequest };

/** One call of a workflow's function, suspended on its actions and moved on by one event at a time. */
export class WorkflowFunction implements ContextHost {
  readonly instanceId: string;
  readonly opened: RunOpened;
  readonly limits: Limits;
  readonly warn: RunSetup['warn'];
  readonly ledger = new ActionLedger();
  readonly raisedEvents = new RaisedEvents(this.ledger);
  nowMs = 0;
  /** Once set, this call is of no further use. */
  fault?: Halt;
  finish?: Finish;
  private isInTurn = false;
  private continueRequest?: ContinueRequest;
  private status: Json | undefined;
  private recordedStatus: Json | undefined;

  constructor(private readonly setup: RunSetup) {
    ({ instanceId: this.instanceId, opened: this.opened, limits: this.limits, warn: this.warn } = setup);
    if (this.opened.type === 'InstanceContinuedAsNew')
      this.status = this.recordedStatus = this.opened.data.customStatus;
  }

  /** Lets the code run until it can do no more. Results arrive singly, so that batching never changes its path. */
  async deliver(event: Delivery, timeMs: number): Promise<void> {
    this.nowMs = Math.max(this.nowMs, timeMs);
    this.isInTurn = true;
    this.apply(event);
    do await microtasksSettled();
    while (!this.finish && this.passRaisedEvent());
    this.isInTurn = false;
  }

  confirmStatus(value: Json | undefined): void {
    this.recordedStatus = value;
  }

  /** What the code has done that the history does not hold yet. */
  takeTurn(): Turn {
    const actions: Action[] = this.ledger.takeUnrecorded();
    if (
      this.status !== this.recordedStatus &&
      JSON.stringify(this.status) !== JSON.stringify(this.recordedStatus)
    ) {
      actions.push({ type: 'CustomStatusSet', data: { value: this.status } });
    }
    if (this.finish?.kind !== 'continued') return { actions, ending: this.finish };
    const { input, memo, keepsEvents } = this.finish.request;
    const carriedEvents = keepsEvents ? this.raisedEvents.notTaken() : [];
    return { actions, ending: { kind: 'continued', input, memo, carriedEvents } };
  }

  assertInTurn(call: string): void {
    if (!this.isInTurn) throw new NotDurableError(this.stray(`${call} was called`).message);
  }

  setStatus(value: Json | undefined): void {
    this.status = value;
  }

  /** Takes effect once awaited or returned, which lets `finally` blocks run first. */
  continueAsNew(request: ContinueRequest): Promise<never> {
    this.assertInTurn('ctx.continueAsNew');
    this.continueRequest = request;
    const never = new Task<never>(() => undefined);
    never.source = { onAwaited: () => this.end({ kind: 'continued', request }), cancel: () => undefined };
    return never;
  }

  private apply({ type, data }: Delivery): void {
    if (type === 'InstanceStarted' || type === 'InstanceContinuedAsNew') return void this.call(data.input);
    if (type === 'EventRaised' || type === 'EventCarriedOver') return this.raisedEvents.keep(data);
    const action = this.finish ? undefined : this.ledger.find(data.sequence);
    switch (type) {
      case 'StepCompleted': {
        const result = copyJson(data.result);
        return action?.resolve(
          action.work?.kind === 'http' ? toHttpResponse(result as RecordedResponse) : result,
        );
      }
      case 'ChildCompleted':
        return action?.resolve(copyJson(data.output));
      case 'TimerFired':
        return action?.resolve(undefined);
      case 'StepFailed':
      case 'ChildFailed':
        return action?.reject(toError(structuredClone(data.error)));
      case 'EventWaitTimedOut':
        return action?.reject(new TimeoutError(`The event ${quote(data.name)} did not arrive in time.`));
    }
  }

  private async call(input: Json | undefined): Promise<void> {
    const { body, name } = this.setup.definition;
    try {
      const returned = await body(createContext(this), copyJson(input));
      if (this.continueRequest) return this.end({ kind: 'continued', request: this.continueRequest });
      this.end({
        kind: 'completed',
        output: toPayload(returned, `The output of workflow ${quote(name)}`, this.limits),
      });
    } catch (error) {
      this.end({ kind: 'failed', error: toFailure(error) });
    }
  }

  private passRaisedEvent(): boolean {
    const match = this.raisedEvents.takeMatch();
    if (!match) return false;
    this.ledger.close({
      type: 'EventReceived',
      data: { sequence: match.wait.sequence, name: match.event.name },
    });
    match.wait.resolve(copyJson(match.event.payload));
    return true;
  }

  private end(finish: Finish): void {
    if (this.finish) return;
    if (this.isInTurn) this.finish = finish;
    else this.stray('The workflow ended');
  }

  private stray(what: string): Halt {
    if (this.fault) return this.fault;
    this.fault = ranOutsideTurn(what);
    this.setup.onStrayed(this.fault);
    return this.fault;
  }
}
