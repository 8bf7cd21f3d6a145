import type { Stamped } from '../../domain/decider';
import { toFailure } from '../../domain/failure';
import type { InstanceCommand } from '../../domain/instance/commands';
import { instanceDecider } from '../../domain/instance/decider';
import { endsInstance, type RunOpened } from '../../domain/instance/event-groups';
import type { Halt, InstanceEvent } from '../../domain/instance/events';
import { withCheckedInput } from '../../domain/instance/run-opening';
import type { Run } from '../../domain/instance/state';
import { copyJson } from '../../domain/json';
import { ReplayExecutor } from '../../sdk/replay/replay-executor';
import type { WorkflowDefinition } from '../../sdk/workflow';
import type { Environment } from '../environment';
import type { Links } from '../links';
import { checkInput } from './check-input';
import type { WorkflowRegistry } from './workflow-registry';

/** Runs one loaded instance's code: keeps its executor, and the events that this has yet to see. */
export class InstanceCode {
  executor?: ReplayExecutor;
  /** Set when the executor has halted, and the history that a new one needs is gone. */
  isSpent = false;
  /** Until there is an executor, this is the run's whole history. */
  private unseen: Stamped<InstanceEvent>[] = [];

  constructor(
    private readonly id: string,
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly links: Links,
    private readonly onStrayed: (run: Run, halt: Halt) => void,
  ) {}

  observe(event: Stamped<InstanceEvent>): void {
    if (instanceDecider.opensGeneration(event.type) || endsInstance(event)) {
      this.executor = undefined;
      this.unseen = [];
    }
    if (event.type === 'InstanceHalted' && this.executor) this.isSpent = true;
    if (event.type === 'InputChecked')
      this.unseen[0] = withCheckedInput(this.unseen[0] as Stamped<RunOpened>, event.data);
    this.unseen.push(event);
  }

  definitionOf({ opening }: Run): WorkflowDefinition | undefined {
    return this.registry.find(opening.workflow, opening.version);
  }

  /** Replays what is recorded, without asking what comes next. */
  async replay(run: Run): Promise<void> {
    const definition = this.definitionOf(run);
    if (definition && !run.opening.isUnchecked)
      await this.executorOf(run, definition).feed(this.unseen.splice(0));
  }

  /** `node` claims the steps that the turn schedules. */
  async takeTurn(run: Run, node: number | undefined): Promise<InstanceCommand> {
    const { runId, workflow, version, isUnchecked } = run.opening;
    const definition = this.definitionOf(run);
    if (!definition) {
      const message = `${this.registry.describeMissing(workflow, version)} Restart Perdure with it, and retry the instance.`;
      return { type: 'halt', runId, halt: { code: 'WORKFLOW_NOT_REGISTERED', message } };
    }
    if (isUnchecked) return this.checkLateInput(run, definition);
    const result = await this.executorOf(run, definition).takeTurn(this.unseen.splice(0));
    return 'halt' in result
      ? { type: 'halt', runId, halt: result.halt }
      : { type: 'recordTurn', turn: result, node };
  }

  private async checkLateInput(run: Run, definition: WorkflowDefinition): Promise<InstanceCommand> {
    try {
      return {
        type: 'recordInput',
        checked: await checkInput(definition, copyJson(run.opening.input), this.environment.limits),
      };
    } catch (error) {
      return {
        type: 'recordTurn',
        turn: { actions: [], ending: { kind: 'failed', error: { ...toFailure(error), stack: undefined } } },
      };
    }
  }

  private executorOf(run: Run, definition: WorkflowDefinition): ReplayExecutor {
    const { limits, logger } = this.environment;
    return (this.executor ??= new ReplayExecutor({
      definition,
      instanceId: this.id,
      opened: this.unseen[0] as RunOpened,
      limits,
      warn: (warning) => this.registry.warnOnce(definition, warning, logger),
      callbackUrlFor: (link) => this.links.callbackUrl(link),
      sign: (purpose, text) => this.links.sign(purpose, text),
      onStrayed: (halt) => this.onStrayed(run, halt),
    }));
  }
}
