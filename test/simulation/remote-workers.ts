import type { Work, WorkResult } from '../../src/engine/workers/work';
import type { Chance } from './chance';
import { expectStored } from './checks/acknowledgements';
import { checkError } from './checks/engine-errors';
import { WORK_LEASE_MS, type Serving, type SimulatedNode } from './node';
import { runBatch, takeTurn } from './remote-code';
import type { World } from './world';

/** A worker for each node. They outlive the nodes, and answer late, twice, to another node or never. */
export class RemoteWorkers {
  private readonly chance: Chance;

  constructor(
    private readonly world: World,
    private readonly nodes: readonly SimulatedNode[],
  ) {
    this.chance = world.chanceFor('workers');
    for (const node of nodes) node.onServing = (serving) => this.connect(node, serving);
  }

  private connect(node: SimulatedNode, serving: Serving): void {
    const disconnect = serving.dispatcher.connect({
      capacityFor: () => 3,
      accepts: () => true,
      send: (work, token) => {
        this.take(node, work, token);
        if (!this.strikes('worker disconnects')) return;
        serving.process.setTimer(1, disconnect);
        serving.process.setTimer(500, () => node.serving === serving && this.connect(node, serving));
      },
    });
  }

  private take(node: SimulatedNode, work: Work, token: string): void {
    const { chance } = this;
    this.world.trace('worker', `takes the ${work.kind} of ${work.id} from ${node.name}`);
    if (this.strikes('worker never answers')) return;
    if (this.strikes('worker gives work back'))
      return this.send(node, 10, ({ answers }) => answers.abandon(token));
    const isLate = this.strikes('result is late');
    const delayMs = isLate ? chance.between(WORK_LEASE_MS - 50, 3 * WORK_LEASE_MS) : chance.between(1, 200);
    this.answer(node, delayMs, work, token);
    if (this.strikes('result is duplicated'))
      this.answer(chance.pick(this.nodes), delayMs + chance.pick([0, 5, 1000]), work, token);
  }

  private answer(node: SimulatedNode, delayMs: number, work: Work, token: string): void {
    const result = this.resultOf(work);
    this.send(node, delayMs, async ({ answers }) => {
      await answers.complete(token, work.kind, () => result);
      if (result.kind !== 'activity' || !('result' in result.outcome)) return;
      const given = result.outcome.result;
      expectStored(
        this.world,
        `instance-${work.id}`,
        `the result ${given}`,
        ({ data }) => data.result === given,
      );
    });
  }

  private resultOf(work: Work): WorkResult {
    if (work.kind === 'turn') return { kind: 'turn', turn: takeTurn(work) };
    if (work.kind === 'entity') return { kind: 'entity', batch: runBatch(work) };
    const outcome = this.world.strikes('activity fails', 0.1, 'worker')
      ? { error: { name: 'Error', message: 'The activity failed.' } }
      : { result: `${work.try.runId}:${work.try.sequence} gave ${this.chance.hex(4)}` };
    return { kind: 'activity', outcome };
  }

  private send(node: SimulatedNode, delayMs: number, call: (serving: Serving) => Promise<void>): void {
    this.world.scheduler.after(delayMs, () => {
      const { serving } = node;
      serving?.process.setTimer(0, () =>
        call(serving).catch((error) => checkError(this.world, 'worker', error)),
      );
    });
  }

  private strikes(fault: string): boolean {
    return this.world.strikes(fault, this.world.scenario.workerFaultRate / 2, 'worker');
  }
}
