// The rules of the edges: who starts, who is signalled, and when a join fires.
import { parentCountsOf } from '../definition/model';
import type { StepEnd } from './outcome';
import { PostData } from './post-data';
import type { PlannedStep } from './readings';

type Execute = (stepNumber: number, postData: PostData) => Promise<Pick<StepEnd, 'branch' | 'forwarded'>>;

export class Walk {
  private readonly steps: ReadonlyMap<number, PlannedStep>;
  private readonly parentCounts: ReadonlyMap<number, number>;
  readonly firstSteps: readonly number[];

  /** It begins with the roots, unless it is given other steps. */
  constructor(edges: readonly PlannedStep[], fromSteps?: readonly number[]) {
    this.steps = new Map(edges.map((step) => [step[0], step]));
    this.parentCounts = parentCountsOf(edges.map(([, children]) => children));
    this.firstSteps =
      fromSteps ?? [...this.steps.keys()].filter((stepNumber) => !this.parentCounts.has(stepNumber));
  }

  /** Resolves once no step is active. No step awaits its children, so a long chain holds no chain of promises. */
  run(postData: PostData, execute: Execute): Promise<void> {
    const signalCounts = new Map<number, number>();
    let activeCount = 0;
    return new Promise((resolve, reject) => {
      const launch = (stepNumber: number, data: PostData): void => {
        activeCount += 1;
        execute(stepNumber, data).then(({ branch, forwarded = null }) => {
          const passedOn = new PostData(forwarded);
          for (const child of this.childrenOf(stepNumber, branch))
            if (this.fires(child, signalCounts)) launch(child, passedOn);
          if (--activeCount === 0) resolve();
        }, reject);
      };
      for (const stepNumber of this.firstSteps) launch(stepNumber, postData);
    });
  }

  /** The first steps and all below them. */
  scope(): Set<number> {
    const scope = new Set(this.firstSteps);
    for (const stepNumber of scope) for (const child of this.childrenOf(stepNumber, [])) scope.add(child);
    return scope;
  }

  planned(stepNumber: number): PlannedStep | undefined {
    return this.steps.get(stepNumber);
  }

  private childrenOf(stepNumber: number, branch: StepEnd['branch']): readonly number[] {
    const children = (branch && this.steps.get(stepNumber)?.[1]) ?? [];
    const chosen = new Set(branch);
    return chosen.size === 0 ? children : children.filter((child) => chosen.has(child));
  }

  private fires(child: number, signalCounts: Map<number, number>): boolean {
    if (this.steps.get(child)?.[2] === 0) return true;
    const count = ((signalCounts.get(child) ?? 0) + 1) % (this.parentCounts.get(child) ?? 1);
    signalCounts.set(child, count);
    return count === 0;
  }
}
