import type { CommandBus } from '@nestjs/cqrs';
import type { Stamped } from '../../domain/decider';
import type { InstanceCommand, StepOutcome } from '../../domain/instance/commands';
import { callsForTurn } from '../../domain/instance/event-groups';
import type { InstanceEvent } from '../../domain/instance/events';
import { dueMessages, jobOf, needsFirstTurn } from '../../domain/instance/outstanding-work';
import type { PendingStep } from '../../domain/instance/pending-actions';
import { canRunCode, type InstanceState, type Run } from '../../domain/instance/state';
import { linkKey } from '../../domain/messages/message';
import type { Refusal } from '../../domain/refusal';
import type { Projections } from '../../projections/projections';
import type { StepWork } from '../../sdk/step-work';
import type { Cluster } from '../cluster/cluster';
import type { Environment } from '../environment';
import type { Links } from '../links';
import type { Post } from '../messages/post';
import type { Attendant, Reaction } from '../runtime/aggregate';
import type { Effect, EffectChanges, EffectControl } from '../runtime/effects';
import type { StepRunner } from '../steps/step-runner';
import { ChangeInstanceCommand } from './commands';
import { Correspondence } from './correspondence';
import { EffectListing } from './effect-listing';
import { InstanceCode } from './instance-code';
import { orIfTooLarge } from './too-large';
import type { WorkflowRegistry } from './workflow-registry';

interface AttendantServices {
  readonly environment: Environment;
  readonly registry: WorkflowRegistry;
  readonly cluster: Cluster;
  readonly steps: StepRunner;
  readonly post: Post;
  readonly links: Links;
  readonly projections: Projections;
  readonly commandBus: CommandBus;
}

interface DueStep {
  readonly sequence: number;
  readonly step: PendingStep;
  readonly work: StepWork;
}

const CHEAP_LOAD_EVENTS = 32;
const KEPT_SLEEP_MS_MAX = 10_000;
/** The claim of a node that is alone on its store. No member of a cluster has this number. */
const LONE_NODE = 0;

/** Acts for one loaded instance: takes its turns if it is this node's, and names the work that its state calls for. */
export class InstanceAttendant implements Attendant<InstanceState, InstanceCommand, InstanceEvent> {
  readonly correspondence: Correspondence;
  private readonly code: InstanceCode;
  private readonly listing = new EffectListing();
  /** The executor is behind the log. */
  private needsTurn = false;
  /** This node has just decided something that the code must answer. */
  private owesTurn = false;

  constructor(
    private readonly id: string,
    private readonly services: AttendantServices,
  ) {
    const { environment, registry, links } = services;
    this.correspondence = new Correspondence(services.projections);
    this.code = new InstanceCode(id, environment, registry, links, (run, halt) => {
      this.send(run, { type: 'halt', runId: run.opening.runId, halt }).catch(() => {
        environment.logger.error({ instanceId: id, ...halt }, 'A halt could not be recorded');
      });
    });
  }

  get isSpent(): boolean {
    return this.code.isSpent;
  }

  observe(event: Stamped<InstanceEvent>, isNew: boolean): void {
    this.correspondence.observe(event);
    this.listing.observe(event);
    if (this.correspondence.history) return;
    this.code.observe(event);
    if (!callsForTurn(event)) return;
    this.needsTurn = true;
    this.owesTurn ||= isNew;
  }

  amend(command: InstanceCommand): InstanceCommand {
    return this.correspondence.amend(command);
  }

  async prepare(state: InstanceState): Promise<void> {
    if (state.run && this.mayStart(state)) await this.code.replay(state.run);
  }

  react(state: InstanceState): Promise<Reaction<InstanceCommand>> | undefined {
    const { run } = state;
    const { owesTurn } = this;
    this.owesTurn = false;
    if (!canRunCode(run) || run.remote) return undefined;
    const { correlationId } = run;
    if (!this.mayRunCode(state, run)) {
      return owesTurn && !run.isDeferred
        ? Promise.resolve({ command: { type: 'defer' }, correlationId })
        : undefined;
    }
    if (run.isDeferred || (!this.holdsClaim(run) && state.pending.hasActiveSteps)) {
      return Promise.resolve({
        command: { type: 'claim', node: this.services.cluster.node ?? LONE_NODE },
        correlationId,
      });
    }
    return this.needsTurn ? this.takeTurn(run) : undefined;
  }

  effects(state: InstanceState): Iterable<Effect> {
    this.listing.begin(this.standingOf(state));
    return this.effectsOf(state, state.pending.activeSteps.keys());
  }

  changedEffects(state: InstanceState): EffectChanges | undefined {
    const changes = this.listing.takeChanges(this.standingOf(state));
    return (
      changes && { withdrawnKeys: changes.withdrawnKeys, wanted: this.effectsOf(state, changes.sequences) }
    );
  }

  expectsMore({ run, revision, pending, outbox }: InstanceState): boolean {
    // Once purged, it would otherwise be loaded again for each message that it still owes.
    if (!run) return outbox.size > 0;
    // Children and callers may go on writing to a finished instance, and must not each pay for a long load.
    if (revision - run.openedRevision > CHEAP_LOAD_EVENTS) return true;
    // Sleepers would pass through the cache unused, push others out, and leave the heap several times its size.
    const sleepsLong = pending.onlySleepsPast(this.services.environment.clock.nowMs() + KEPT_SLEEP_MS_MAX);
    return !run.outcome && !(sleepsLong && outbox.size === 0);
  }

  private *effectsOf(state: InstanceState, sequences: Iterable<number>): Generator<Effect> {
    const { id, run } = state;
    const { listing } = this;
    if (state.outbox.size > 0) {
      const sender = { category: 'instance', id } as const;
      for (const effect of this.services.post.deliveries(
        sender,
        dueMessages(state),
        jobOf(state),
        run?.correlationId,
      ))
        yield listing.add(effect);
    }
    // A remote run's turns and steps go to workers, by way of the projection.
    if (!run || run.remote) return;
    const mayStart = this.mayStart(state);
    if (mayStart && needsFirstTurn(state)) {
      yield listing.add({
        key: run.opening.runId,
        start: (control) => control.persist(() => this.send(run, { type: 'wake' })),
      });
    }
    for (const sequence of this.holdsClaim(run) ? sequences : []) {
      const step = state.pending.activeSteps.get(sequence);
      if (!step) continue;
      const work = mayStart ? this.code.executor?.stepWork(sequence) : undefined;
      const key = `${run.opening.runId}:${sequence}.${step.rewind ?? 0}#${step.round}`;
      yield listing.add(
        { key, start: work && ((control) => this.runStep(run, { sequence, step, work }, control)) },
        sequence,
      );
    }
  }

  /** What bears on all steps at once. */
  private standingOf(state: InstanceState): string {
    return `${this.mayStart(state)} ${state.run && this.holdsClaim(state.run)}`;
  }

  private mayStart(state: InstanceState): boolean {
    return canRunCode(state.run) && !state.run.remote && this.mayRunCode(state, state.run);
  }

  /** A lone node that lacks the code takes the turn all the same, and halts. In a cluster, another may have it. */
  private mayRunCode(state: InstanceState, run: Run): boolean {
    const { cluster, environment } = this.services;
    return (
      !environment.store.isShared ||
      (cluster.isMine(jobOf(state)) && this.code.definitionOf(run) !== undefined)
    );
  }

  private holdsClaim(run: Run): boolean {
    const { cluster, environment } = this.services;
    return !environment.store.isShared || (run.owner !== undefined && run.owner === cluster.node);
  }

  private async takeTurn(run: Run): Promise<Reaction<InstanceCommand>> {
    this.needsTurn = false;
    const taken = await this.code.takeTurn(run, this.services.cluster.node);
    const command = this.correspondence.hasReceipts ? await this.correspondence.withReceipts(taken) : taken;
    const ifRefused = ({ message }: Refusal): InstanceCommand => ({
      type: 'halt',
      runId: run.opening.runId,
      halt: {
        code: 'EVENT_TOO_LARGE',
        message: `${message} Raise that cap or mend the code, restart Perdure and retry the instance.`,
      },
    });
    return { command, correlationId: run.correlationId, ifRefused };
  }

  private async runStep(run: Run, { sequence, step, work }: DueStep, control: EffectControl): Promise<void> {
    const { executor } = this.code;
    const { runId } = run.opening;
    const { round, rewind, attempt, postponement, retriedAtMs, lastError } = step;
    const stepTry = { runId, sequence, round, rewind, node: this.services.cluster.node };
    const call = {
      instanceId: this.id,
      idempotencyKey: linkKey({ instanceId: this.id, runId, sequence, rewind }),
      correlationId: run.correlationId,
      workflow: run.opening.workflow,
      trace: run.opening.trace,
      attempt,
      postponement,
      retriedAtMs,
      lastError,
    };
    const report = await this.services.steps.run(work, call, control);
    // A step that misused ctx has halted the instance. With no failure recorded, the mended step runs afresh.
    if (!report || (report.outcome.kind === 'failed' && executor?.hasFault)) return;
    const logs = [...report.logs, ...(executor?.takeStrayEntries() ?? [])];
    const record = (outcome: StepOutcome): Promise<void> =>
      this.send(run, { type: 'recordStep', stepTry, outcome, logs });
    await control.persist(() =>
      record(report.outcome).catch(orIfTooLarge((error) => record({ kind: 'failed', error }))),
    );
  }

  private send(run: Run, change: ChangeInstanceCommand['change']): Promise<void> {
    return this.services.commandBus.execute(new ChangeInstanceCommand(this.id, change, run.correlationId));
  }
}
