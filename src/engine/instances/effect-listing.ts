import { CompactMap } from '../../domain/compact-map';
import type { InstanceEvent } from '../../domain/instance/events';
import type { Effect } from '../runtime/effects';

/** These bear on no step. */
const UNRELATED_TYPES = new Set([
  'LogWritten',
  'MessageDelivered',
  'CustomStatusSet',
  'EventRaised',
  'NudgeSent',
]);

/** Remembers the effects that an instance last listed, so that one step's end does not cost a look at 10,000 others. */
export class EffectListing {
  private readonly stepKeys = new CompactMap<number, string>();
  private otherKeys: string[] = [];
  private readonly changedSequences = new CompactMap<number, true>();
  /** Absent when the next listing must be whole. */
  private standing?: string;
  private hasNews = false;

  observe({ type, data }: InstanceEvent): void {
    if (this.standing === undefined) return;
    this.hasNews = true;
    if ('sequence' in data && data.sequence !== undefined) this.changedSequences.set(data.sequence, true);
    else if (!UNRELATED_TYPES.has(type)) this.standing = undefined;
  }

  /** Begins a whole listing. */
  begin(standing: string): void {
    this.standing = standing;
    this.hasNews = false;
    this.stepKeys.clear();
    this.changedSequences.clear();
    this.otherKeys = [];
  }

  /** Begins a listing of what has changed, if that will do. A wake-up with no news asks for everything. */
  takeChanges(standing: string): { sequences: number[]; withdrawnKeys: string[] } | undefined {
    if (standing !== this.standing || !this.hasNews) return undefined;
    const sequences = [...this.changedSequences.keys()];
    const withdrawnKeys = this.otherKeys;
    for (const sequence of sequences) {
      const key = this.stepKeys.get(sequence);
      if (key !== undefined) withdrawnKeys.push(key);
      this.stepKeys.delete(sequence);
    }
    this.hasNews = false;
    this.changedSequences.clear();
    this.otherKeys = [];
    return { sequences, withdrawnKeys };
  }

  add(effect: Effect, stepSequence?: number): Effect {
    if (stepSequence === undefined) this.otherKeys.push(effect.key);
    else this.stepKeys.set(stepSequence, effect.key);
    return effect;
  }
}
