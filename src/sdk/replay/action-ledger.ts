import type { Action } from '../../domain/instance/commands';
import type { ActionClosed, ActionOpened } from '../../domain/instance/events';
import { quote } from '../../domain/refusal';
import type { StepWork } from '../step-work';
import { Task, type TaskSource } from './task';

/** An action that the code has asked for and that has no outcome yet. */
export class OpenAction implements TaskSource {
  readonly task: Task<unknown>;
  isAwaited = false;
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
    if (this.ledger.remove(this)) this.resolveTask(value);
  }

  reject(error: Error): void {
    if (!this.ledger.remove(this)) return;
    this.task.tolerateRejection();
    this.rejectTask(error);
  }

  cancel(): void {
    if (!this.ledger.find(this.sequence)) return;
    this.ledger.close({ type: 'ActionCanceled', data: { sequence: this.sequence } });
    const message = `The ${describeAction(this.opened)} lost a ctx.race and was canceled.`;
    this.reject(Object.assign(new Error(message), { name: 'CanceledError' }));
  }
}

export interface Mismatch {
  readonly recorded: string;
  /** Absent if the code has asked for nothing at that position. */
  readonly requested?: string;
}

/** Numbers what the code asks for, and checks it against what the history recorded. */
export class ActionLedger {
  private lastSequence = 0;
  private readonly openActions = new Map<number, OpenAction>();
  /** In the order asked. An opening is keyed by its sequence, a closing by the negative of it. */
  private readonly unrecorded = new Map<number, Action>();

  get nextSequence(): number {
    return this.lastSequence + 1;
  }

  open(opened: ActionOpened, work?: StepWork): OpenAction {
    const action = new OpenAction(opened, work, this);
    this.lastSequence = action.sequence;
    this.openActions.set(action.sequence, action);
    this.unrecorded.set(action.sequence, opened);
    return action;
  }

  close(closed: ActionClosed): void {
    this.unrecorded.set(-closed.data.sequence, closed);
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

  confirmOpened(recorded: ActionOpened): Mismatch | undefined {
    const { sequence } = recorded.data;
    const requested = this.unrecorded.get(sequence) as ActionOpened | undefined;
    if (requested && kindOf(requested) === kindOf(recorded) && nameOf(requested) === nameOf(recorded)) {
      this.unrecorded.delete(sequence);
      return undefined;
    }
    return { recorded: describeAction(recorded), requested: requested && describeAction(requested) };
  }

  confirmClosed({ type, data: { sequence } }: ActionClosed): Mismatch | undefined {
    const stillOpen = this.openActions.get(sequence);
    this.unrecorded.delete(-sequence);
    if (!stillOpen) return undefined;
    const action = describeAction(stillOpen.opened);
    const recorded = type === 'ActionCanceled' ? `the canceling of ${action}` : `the end of ${action}`;
    return { recorded, requested: `${action} to go on` };
  }

  /** Openings stay until their events come back; a closing that came too late never will. */
  takeUnrecorded(): Action[] {
    const actions = [...this.unrecorded.values()];
    for (const key of this.unrecorded.keys()) if (key < 0) this.unrecorded.delete(key);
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
    case 'ChildScheduled':
      return 'child';
  }
}

function nameOf({ type, data }: ActionOpened): string | undefined {
  if (type === 'TimerCreated') return undefined;
  return type === 'EventAwaited' ? data.name.toLowerCase() : data.name;
}

function describeAction(action: ActionOpened): string {
  return action.type === 'TimerCreated' ? kindOf(action) : `${kindOf(action)} ${quote(action.data.name)}`;
}
