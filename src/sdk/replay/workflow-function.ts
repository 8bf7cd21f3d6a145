import { CompactMap } from '../../domain/compact-map';
import { toFailure } from '../../domain/failure';
import type { Action, Ending, StepLogEntry, Turn } from '../../domain/instance/commands';
import {
  isSetback,
  opensRun,
  type Delivery,
  type Note,
  type RunOpened,
} from '../../domain/instance/event-groups';
import type { Halt, InstanceEventData } from '../../domain/instance/events';
import type { LogEntry } from '../../domain/instance/logs';
import { copyJson, type Json } from '../../domain/json';
import type { Limits } from '../../domain/limits';
import type { ActionLink } from '../../domain/messages/message';
import { toPayload } from '../../domain/payload';
import { quote } from '../../domain/refusal';
import { NotDurableError } from '../errors';
import { STEP_ENTRIES_MAX, type LogPolicy } from '../log';
import type { StepDefaults } from '../step-policy';
import { titleOf, type WorkflowDefinition } from '../workflow';
import { ActionLedger } from './action-ledger';
import type { ContextHost, ContinueRequest } from './context-host';
import { createContext } from './create-context';
import { Foresight } from './foresight';
import { noPublicUrl, ranOutsideTurn } from './halts';
import { microtasksSettled } from './microtasks';
import { errorOf, valueOf } from './outcomes';
import { RaisedEvents } from './raised-events';
import { Task } from './task';

export interface RunSetup {
  readonly definition: WorkflowDefinition;
  readonly instanceId: string;
  readonly opened: RunOpened;
  readonly limits: Limits;
  readonly warn: (warning: string) => void;
  /** Gives nothing if this node does not know where it is reached. */
  callbackUrlFor(link: ActionLink): string | undefined;
  /** Absent where there is no secret, as in a replay outside the engine. Signatures are then empty. */
  sign?(purpose: string, text: string): string;
  /** Told, at most once, when the code stirs between turns. */
  onStrayed(halt: Halt): void;
  /** For a replay outside the engine, which notes the line that asks for each action. */
  readonly onActionOpened?: ActionLedger['onOpened'];
}

type Finish = Exclude<Ending, { kind: 'continued' }> | { kind: 'continued'; request: ContinueRequest };

/** One call of a workflow's function, suspended on its actions and moved on by one event at a time. */
export class WorkflowFunction implements ContextHost {
  readonly instanceId: string;
  readonly opened: RunOpened;
  readonly limits: Limits;
  readonly warn: RunSetup['warn'];
  readonly defaults: StepDefaults;
  readonly logs: LogPolicy;
  readonly foresight = new Foresight();
  readonly ledger = new ActionLedger();
  readonly raisedEvents = new RaisedEvents(this.ledger);
  /** Logged through `ctx` by steps' functions. They are recorded with the next outcome of any step. */
  readonly strayEntries: StepLogEntry[] = [];
  nowMs = 0;
  seed: string;
  /** Whether the history already holds the turn that the code is taking. */
  isReplaying = false;
  /** Once set, this call is of no further use. */
  fault?: Halt;
  finish?: Finish;
  private isInTurn = false;
  private readonly patches = new CompactMap<string, boolean>();
  private continueRequest?: ContinueRequest;
  private status: Json | undefined;
  private recordedStatus: Json | undefined;

  constructor(private readonly setup: RunSetup) {
    ({ instanceId: this.instanceId, opened: this.opened, limits: this.limits, warn: this.warn } = setup);
    this.seed = this.opened.data.seed;
    this.ledger.onOpened = setup.onActionOpened;
    ({ defaults: this.defaults, logs: this.logs } = setup.definition);
    if (this.opened.type !== 'InstanceStarted')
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
    return {
      actions,
      ending: { kind: 'continued', input, memo, carriedEvents, title: this.nextTitle(input) },
    };
  }

  assertInTurn(call: string): void {
    if (!this.isInTurn) throw new NotDurableError(this.stray(`${call} was called`).message);
  }

  setStatus(value: Json | undefined): void {
    this.status = value;
  }

  /** The first answer stands for the whole run, so that a loop never changes its path half way. */
  isPatched(patchId: string): boolean {
    const known = this.patches.get(patchId);
    if (known !== undefined) return known;
    const isRecorded = this.foresight.patchIds.has(patchId);
    if (!isRecorded) this.note({ type: 'PatchApplied', data: { patchId } });
    this.patches.set(patchId, isRecorded || !this.isReplaying);
    return isRecorded || !this.isReplaying;
  }

  note(note: Note): void {
    if (!this.isReplaying) this.ledger.note(note);
  }

  log(make: () => LogEntry): void {
    if (this.isInTurn) {
      if (!this.isReplaying) this.ledger.note({ type: 'LogWritten', data: make() });
    } else if (this.strayEntries.length < STEP_ENTRIES_MAX) this.strayEntries.push({ ...make(), step: null });
  }

  callbackUrl(sequence: number): string {
    const link = { instanceId: this.instanceId, runId: this.opened.data.runId, sequence };
    const url = this.foresight.callbackUrls.get(sequence) ?? this.setup.callbackUrlFor(link);
    if (url === undefined) throw new NotDurableError((this.fault ??= noPublicUrl()).message);
    return url;
  }

  sign(purpose: string, text: string): string {
    return this.setup.sign?.(purpose, text) ?? '';
  }

  /** Takes effect once awaited or returned, which lets `finally` blocks run first. */
  continueAsNew(request: ContinueRequest): Promise<never> {
    this.assertInTurn('ctx.continueAsNew');
    this.continueRequest = request;
    const never = new Task<never>(() => undefined);
    never.source = { onAwaited: () => this.end({ kind: 'continued', request }), cancel: () => undefined };
    return never;
  }

  private apply(event: Delivery): void {
    if (opensRun(event)) return void this.call(event.data.input);
    if (event.type === 'EventRaised' || event.type === 'EventCarriedOver')
      return this.raisedEvents.keep(event.data);
    if (this.finish) return;
    if (event.type === 'CancelRequested') return this.cancel(event.data);
    const action = this.ledger.find(event.data.sequence);
    if (isSetback(event)) action?.reject(errorOf(event));
    else action?.resolve(valueOf(event, action.work));
  }

  /** Only what is open now is canceled. What the code asks for afterwards is its clean-up, and runs as usual. */
  private cancel({ reason, isRecursive }: InstanceEventData['CancelRequested']): void {
    const message = `The instance was canceled${reason ? `: ${reason}` : '.'}`;
    for (const action of this.ledger.allOpen()) {
      const { type, data } = action.opened;
      const isChild = type === 'ChildScheduled' && !data.isDetached;
      if (!isChild || !isRecursive) action.cancel(message, isChild || undefined);
      else {
        action.cancellation = message;
        this.note({ type: 'ChildCancelRequested', data: { sequence: action.sequence } });
      }
    }
  }

  /** An input that gives no title leaves the last one standing. */
  private nextTitle(input: Json | undefined): string | undefined {
    try {
      return titleOf(this.setup.definition, input);
    } catch {
      return undefined;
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
      this.end({ kind: 'failed', error: toFailure(error), causedBy: this.ledger.originOf(error) });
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
