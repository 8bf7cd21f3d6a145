import { OUTCOMES, type OutcomeEntry } from './outcome';

type Listed = Omit<OutcomeEntry, 'runId' | 'execution'>;

const MESSAGE_CHARACTERS_MAX = 300;
const EARLIER_LISTED_MAX = 100;

/** A run's output. */
export interface Report {
  /** Of all executions, in all loops. */
  readonly counts: Record<OutcomeEntry['outcome'], number>;
  /** In the order that they ended: all of the last loop, after the first failures of earlier ones. */
  readonly steps: Listed[];
}

export function emptyReport(): Report {
  return {
    counts: Object.fromEntries(OUTCOMES.map((outcome) => [outcome, 0])) as Report['counts'],
    steps: [],
  };
}

export function addTo(report: Report, entry: OutcomeEntry): void {
  const { loop, stepNumber, stepId, outcome, httpStatusCode, action, message } = entry;
  report.counts[outcome] += 1;
  report.steps.push({
    loop,
    stepNumber,
    stepId,
    outcome,
    httpStatusCode,
    action,
    message: message?.slice(0, MESSAGE_CHARACTERS_MAX),
  });
}

/** What one loop hands to the next, which must not grow with their number. */
export function carriedOver({ counts, steps }: Report, bytesMax: number): Report {
  return fitted({ counts, steps: steps.filter(isFailure).slice(0, EARLIER_LISTED_MAX) }, bytesMax);
}

/** If not all of the steps fit, failures are the last to be left out. */
export function fitted({ counts, steps }: Report, bytesMax: number): Report {
  let bytes = 0;
  const fits = (step: Listed): boolean => (bytes += Buffer.byteLength(JSON.stringify(step)) + 1) <= bytesMax;
  const kept = new Set(
    [...steps.filter(isFailure), ...steps.filter((step) => !isFailure(step))].filter(fits),
  );
  return { counts, steps: steps.filter((step) => kept.has(step)) };
}

export function isFailure({ outcome }: { outcome: string }): boolean {
  return outcome === 'Failed' || outcome === 'TimedOut';
}
