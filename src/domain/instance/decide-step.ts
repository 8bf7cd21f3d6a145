import type { DecisionContext } from '../decider';
import { quote } from '../refusal';
import { toInstant } from '../time';
import type { FailureHandling, InstanceCommand } from './commands';
import { hasRoomFor, runTooLong } from './decide-turn';
import type { InstanceEvent, StepFailure } from './events';
import { isStep } from './pending-actions';
import { type InstanceState, type Run } from './state';

/** A try happens at least once, so an outcome that is repeated or late is ignored. */
export function decideStep(
  state: InstanceState,
  { stepTry, outcome, logs = [] }: Extract<InstanceCommand, { type: 'recordStep' }>,
  context: DecisionContext,
): InstanceEvent[] {
  const { runId, sequence, round, node } = stepTry;
  // A finished run has no steps but the remote activities that outlive it.
  const run = state.run?.opening.runId === runId ? state.run : undefined;
  const step = state.pending.get(sequence);
  if (!run || !isStep(step) || step.round !== round || step.rewind !== stepTry.rewind) return [];
  // A node that was taken for dead must not speak for its successor.
  if (node !== undefined && node !== run.owner) return [];

  const { name, attempt } = step;
  const events = logs.map((entry): InstanceEvent => ({
    type: 'LogWritten',
    data: { step: { sequence, name }, ...entry },
  }));
  if (outcome.kind === 'completed')
    return [...events, { type: 'StepCompleted', data: { sequence, name, result: outcome.result } }];

  if (outcome.kind === 'postponed') {
    const { pollUrl, reentryToken, resumeAtMs } = outcome;
    events.push({
      type: 'StepPostponed',
      data: { sequence, name, pollUrl, reentryToken, resumeAt: toInstant(resumeAtMs) },
    });
  } else {
    const failure = { sequence, name, attempt, error: outcome.error };
    if (outcome.retryAtMs === undefined) return [...events, ...failForGood(run, failure, outcome.handling)];
    events.push({ type: 'StepAttemptFailed', data: { ...failure, resumeAt: toInstant(outcome.retryAtMs) } });
  }
  // Polls and retries grow a run without any turn.
  return run.halt || hasRoomFor(state, run, events.length, context)
    ? events
    : [...events, runTooLong(context)];
}

function failForGood(run: Run, data: StepFailure, handling: FailureHandling | undefined): InstanceEvent[] {
  if (handling?.kind === 'fallback')
    return [
      { type: 'StepFellBack', data: { ...data, result: handling.result, isFlagged: handling.isFlagged } },
    ];
  if (handling?.kind === 'halt') return [{ type: 'StepHalted', data }];
  if (!handling || run.cancel) return [{ type: 'StepFailed', data }];
  // The request comes first, so that the code gets a CanceledError from this step too.
  const reason = `The step ${quote(data.name)} failed: ${data.error.message}`;
  return [
    { type: 'CancelRequested', data: { reason, isRecursive: true } },
    { type: 'StepFailed', data },
  ];
}
