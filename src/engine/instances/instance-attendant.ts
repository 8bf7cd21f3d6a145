import type { CommandBus } from '@nestjs/cqrs';
import type { Stamped } from '../../domain/decider';
import type { Action, InstanceCommand } from '../../domain/instance/commands';
import { instanceDecider } from '../../domain/instance/decider';
import type { Halt, InstanceEvent, RunOpened } from '../../domain/instance/events';
import { activeSteps, deliverableMessages, needsFirstTurn } from '../../domain/instance/outstanding-work';
import { canRunCode, type InstanceState, type PendingStep, type Run } from '../../domain/instance/state';
import { ReplayExecutor } from '../../sdk/replay/replay-executor';
import type { Environment } from '../environment';
import type { Attendant, Reaction } from '../runtime/aggregate';
import type { Effect, EffectControl } from '../runtime/effects';
import type { StepRunner } from '../steps/step-runner';
import { ChangeInstanceCommand, DeliverMessageCommand } from './commands';
import type { WorkflowRegistry } from './workflow-registry';

export interface AttendantServices {
  readonly environment: Environment;
  readonly registry: WorkflowRegistry;
  readonly steps: StepRunner;
  readonly commandBus: CommandBus;
}

const CHEAP_LOAD_EVENTS = 32;

/** The code asked for these itself, so they give it nothing to answer. */
const RECORDS_OF_A_TURN = new Set<string>([
  'StepScheduled',
  'TimerCreated',
  'EventAwaited',
  'ChildScheduled',
  'EventReceived',
  'ActionCanceled',
  'CustomStatusSet',
] satisfies Action['type'][]);

const ENDINGS = new Set<string>(['InstanceCompleted', 'InstanceFailed', 'InstanceTerminated']);

/** Joins one loaded instance to its code: feeds the executor, and names the work that the state calls for. */
export class InstanceAttendant implements Attendant<InstanceState, InstanceCommand, InstanceEvent> {
  isSpent = false;
  private executor?: ReplayExecutor;
  /** Not yet given to the executor. Until there is one, this is the run's whole history. */
  private unseen: Stamped<InstanceEvent>[] = [];
  private needsTurn = true;

  constructor(
    private readonly id: string,
    private readonly services: AttendantServices,
  ) {}

  observe(event: Stamped<InstanceEvent>): void {
    if (instanceDecider.opensGeneration(event.type) || ENDINGS.has(event.type)) {
      this.executor = undefined;
      this.unseen = [];
    }
    if (event.type === 'InstanceHalted' && this.executor) this.isSpent = true;
    this.unseen.push(event);
    this.needsTurn ||= !RECORDS_OF_A_TURN.has(event.type);
  }

  react({ run }: InstanceState): Promise<Reaction<InstanceCommand>> | undefined {
    return this.needsTurn && canRunCode(run) ? this.takeTurn(run) : undefined;
  }

  *effects(state: InstanceState): Iterable<Effect> {
    const { commandBus, environment } = this.services;
    const { run } = state;
    for (const message of deliverableMessages(state)) {
      const command = new DeliverMessageCommand(
        this.id,
        message,
        run?.correlationId ?? environment.ids.uuid(),
      );
      yield { key: message.id, start: (control) => control.persist(() => commandBus.execute(command)) };
    }
    if (!run) return;
    if (needsFirstTurn(state)) {
      yield {
        key: run.opening.runId,
        start: (control) => control.persist(() => this.send(run, { type: 'wake' })),
      };
    }
    for (const [sequence, step] of activeSteps(state)) {
      yield {
        key: `${run.opening.runId}:${sequence}#${step.round}`,
        start: canRunCode(run) ? (control) => this.runStep(run, sequence, step, control) : undefined,
      };
    }
  }

  expectsMore({ run, revision }: InstanceState): boolean {
    // Children and callers may go on writing to a finished instance, and must not each pay for a long load.
    return run !== undefined && (!run.outcome || revision - run.openedRevision > CHEAP_LOAD_EVENTS);
  }

  private async takeTurn(run: Run): Promise<Reaction<InstanceCommand>> {
    const { correlationId, opening } = run;
    const executor = (this.executor ??= this.createExecutor(run));
    const result = executor
      ? await executor.takeTurn(this.unseen.splice(0))
      : { halt: this.notRegistered(run) };
    this.needsTurn = false;
    const command: InstanceCommand =
      'halt' in result
        ? { type: 'halt', runId: opening.runId, halt: result.halt }
        : { type: 'recordTurn', turn: result };
    return { command, correlationId };
  }

  private createExecutor(run: Run): ReplayExecutor | undefined {
    const { environment, registry } = this.services;
    const definition = registry.find(run.opening.workflow, run.opening.version);
    if (!definition) return undefined;
    return new ReplayExecutor({
      definition,
      instanceId: this.id,
      opened: this.unseen[0] as RunOpened,
      limits: environment.limits,
      warn: (warning) => registry.warnOnce(definition, warning, environment.logger),
      onStrayed: (halt) => {
        this.send(run, { type: 'halt', runId: run.opening.runId, halt }).catch(() => {
          environment.logger.error({ instanceId: this.id, ...halt }, 'A halt could not be recorded');
        });
      },
    });
  }

  private notRegistered({ opening }: Run): Halt {
    const missing = this.services.registry.describeMissing(opening.workflow, opening.version);
    return {
      code: 'WORKFLOW_NOT_REGISTERED',
      message: `${missing} Restart Perdure with it, and retry the instance.`,
    };
  }

  private async runStep(
    run: Run,
    sequence: number,
    step: PendingStep,
    control: EffectControl,
  ): Promise<void> {
    const { executor } = this;
    const work = executor?.stepWork(sequence);
    if (!work) throw new Error(`The code has no open step at position ${sequence}.`);
    const { runId } = run.opening;
    const { round, attempt, pollUrl } = step;
    const call = {
      instanceId: this.id,
      idempotencyKey: `${runId}:${sequence}`,
      correlationId: run.correlationId,
      attempt,
      pollUrl,
    };
    const outcome = await this.services.steps.run(work, call, control);
    // A step that misused ctx has halted the instance. With no failure recorded, the mended step runs afresh.
    if (!outcome || (outcome.kind === 'failed' && executor?.hasFault)) return;
    await control.persist(() =>
      this.send(run, { type: 'recordStep', stepTry: { runId, sequence, round }, outcome }),
    );
  }

  private send(run: Run, change: ChangeInstanceCommand['change']): Promise<void> {
    return this.services.commandBus.execute(new ChangeInstanceCommand(this.id, change, run.correlationId));
  }
}
