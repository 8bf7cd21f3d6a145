import { CompactMap } from '../../domain/compact-map';
import type { Action } from '../../domain/instance/commands';
import type { ActionClosed, Note } from '../../domain/instance/event-groups';
import type { ActionOpened } from '../../domain/instance/events';
import { quote } from '../../domain/refusal';
import { CanceledError } from '../errors';
import type { StepWork } from '../step-work';
import { differsOnlyById } from './former-ids';
import { Task, type TaskSource } from './task';

const CAUSES_SEARCHED_MAX = 10;

/** An action that the code has asked for and that has no outcome yet. */
export class OpenAction implements TaskSource {
  readonly task: Task<unknown>;
  isAwaited = false;
  /** Set for a child that has been asked to stop. However it ends, the code gets this. */
  cancellation?: string;
  private resolveTask!: (value: unknown) => void;
  private rejectTask!: (error: Error) => void;

  constructor(
    readonly opened: ActionOpened,
    readonly work: StepWork | undefined,
    private readonly ledger: ActionLedger,
  ) {
    this.task = new Task((resolve, reject) => {
      this.resolveTask = resolve;
      this.rejectTask = reject;
    });
    this.task.source = this;
  }

  get sequence(): number {
    return this.opened.data.sequence;
  }

  onAwaited(): void {
    this.isAwaited = true;
  }

  resolve(value: unknown): void {
    if (this.cancellation !== undefined) this.reject();
    else if (this.ledger.remove(this)) this.resolveTask(value);
  }

  reject(cause?: Error): void {
    if (!this.ledger.remove(this)) return;
    const error =
      cause && this.cancellation === undefined
        ? cause
        : new CanceledError(this.cancellation, cause && { cause });
    if (error === cause) this.ledger.noteOrigin(error, this.sequence);
    this.task.tolerateRejection();
    this.rejectTask(error);
  }

  cancel(
    message: string = `The ${describeAction(this.opened)} lost a ctx.race and was canceled.`,
    leavesChild?: true,
  ): void {
    // A child that has been asked to stop is left to clean up.
    if (!this.ledger.find(this.sequence) || this.cancellation !== undefined) return;
    this.ledger.close({ type: 'ActionCanceled', data: { sequence: this.sequence, leavesChild } });
    this.cancellation = message;
    this.reject();
  }
}

export interface Mismatch {
  readonly recorded: string;
  /** Absent if the code has asked for nothing at that position. */
  readonly requested?: string;
}

/** Numbers what the code asks for, and checks it against what the history recorded. */
export class ActionLedger {
  /** Called while the code that asks is still on the stack. */
  onOpened?: (action: OpenAction) => void;
  private lastSequence = 0;
  private readonly openActions = new CompactMap<number, OpenAction>();
  /** The slots that the code is inside. */
  private readonly held = new CompactMap<number, OpenAction>();
  /** In the order asked. An opening is keyed by its sequence, a closing by the negative of it, and a note by itself. */
  private readonly unrecorded = new CompactMap<number | Note, Action>();
  private notes: Note[] = [];
  private origins?: WeakMap<object, number>;

  get nextSequence(): number {
    return this.lastSequence + 1;
  }

  open(opened: ActionOpened, work?: StepWork): OpenAction {
    const action = new OpenAction(opened, work, this);
    this.lastSequence = action.sequence;
    this.openActions.set(action.sequence, action);
    this.unrecorded.set(action.sequence, opened);
    this.onOpened?.(action);
    return action;
  }

  close(closed: ActionClosed): void {
    this.unrecorded.set(-closed.data.sequence, closed);
  }

  note(note: Note): void {
    this.unrecorded.set(note, note);
    this.notes.push(note);
  }

  /** The history turns out to hold the turn that these were for. */
  dropNotes(): void {
    if (this.notes.length === 0) return;
    for (const note of this.notes) this.unrecorded.delete(note);
    this.notes = [];
  }

  hold(slot: OpenAction): void {
    this.held.set(slot.sequence, slot);
  }

  release(sequence: number): void {
    this.held.delete(sequence);
    this.close({ type: 'SlotReleased', data: { sequence } });
  }

  skipThrough(sequence: number): void {
    this.lastSequence = Math.max(this.lastSequence, sequence);
  }

  noteOrigin(error: Error, sequence: number): void {
    (this.origins ??= new WeakMap()).set(error, sequence);
  }

  /** The action that rejected with this error, or with one that it wraps. */
  originOf(error: unknown, depthLeft: number = CAUSES_SEARCHED_MAX): number | undefined {
    if (typeof error !== 'object' || error === null || depthLeft === 0) return undefined;
    const { cause, errors } = error as { cause?: unknown; errors?: unknown };
    const inner: unknown = cause ?? (Array.isArray(errors) ? errors[0] : undefined);
    return this.origins?.get(error) ?? this.originOf(inner, depthLeft - 1);
  }

  allOpen(): OpenAction[] {
    return [...this.openActions.values()];
  }

  find(sequence: number): OpenAction | undefined {
    return this.openActions.get(sequence);
  }

  remove(action: OpenAction): boolean {
    return this.openActions.delete(action.sequence);
  }

  /** Whether anything that the engine can deliver would move the code on. */
  isAnyAwaited(): boolean {
    for (const action of this.openActions.values()) if (action.isAwaited) return true;
    return false;
  }

  confirmOpened(
    recorded: ActionOpened,
    instanceId: string,
    formerIds?: readonly string[],
  ): Mismatch | undefined {
    const { sequence } = recorded.data;
    const requested = this.unrecorded.get(sequence) as ActionOpened | undefined;
    const isSame =
      requested &&
      ((kindOf(requested) === kindOf(recorded) && nameOf(requested) === nameOf(recorded)) ||
        (formerIds && differsOnlyById(fullNameOf(requested), fullNameOf(recorded), instanceId, formerIds)));
    if (isSame) {
      this.unrecorded.delete(sequence);
      return undefined;
    }
    return { recorded: describeAction(recorded), requested: requested && describeAction(requested) };
  }

  confirmClosed({ type, data: { sequence } }: ActionClosed): Mismatch | undefined {
    const stillOpen =
      this.openActions.get(sequence) ?? (type === 'SlotReleased' ? this.held.get(sequence) : undefined);
    this.unrecorded.delete(-sequence);
    if (!stillOpen) return undefined;
    const action = describeAction(stillOpen.opened);
    const recorded = type === 'ActionCanceled' ? `the canceling of ${action}` : `the end of ${action}`;
    return { recorded, requested: `${action} to go on` };
  }

  /** Openings stay until their events come back; a closing that came too late never will. */
  takeUnrecorded(): Action[] {
    const actions = [...this.unrecorded.values()];
    this.dropNotes();
    for (const key of this.unrecorded.keys()) if (Number(key) < 0) this.unrecorded.delete(key);
    return actions;
  }
}

function kindOf({ type, data }: ActionOpened): string {
  switch (type) {
    case 'StepScheduled':
      return data.request === undefined ? 'step' : 'HTTP call';
    case 'TimerCreated':
      return 'sleep';
    case 'EventAwaited':
      return 'wait for event';
    case 'CallbackAwaited':
      return 'callback';
    case 'ChildScheduled':
      return data.isDetached ? 'detached child' : 'child';
    case 'SlotRequested':
      return data.terms.windowMs === undefined ? data.kind : 'rate throttle';
    case 'EntityCalled':
      return `call to entity ${quote(data.entityId)} of`;
    case 'EntitySignaled':
      return `signal to entity ${quote(data.entityId)} of`;
  }
}

function fullNameOf(action: ActionOpened): string {
  return `${'entityId' in action.data ? action.type + action.data.entityId : kindOf(action)} ${nameOf(action)}`;
}

function nameOf({ type, data }: ActionOpened): string | undefined {
  if (type === 'TimerCreated') return undefined;
  return type === 'EventAwaited' ? data.name.toLowerCase() : data.name;
}

export function describeAction(action: ActionOpened): string {
  return action.type === 'TimerCreated' ? kindOf(action) : `${kindOf(action)} ${quote(action.data.name)}`;
}
