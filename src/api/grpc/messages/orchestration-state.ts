import type { StringValue } from 'google-protobuf/google/protobuf/wrappers_pb';
import { executionIdOf, type Outcome } from '../../../domain/instance/state';
import { maskSecrets } from '../../../domain/masking';
import type { InstanceSnapshot } from '../../../engine/instances/queries';
import { toFailureDetails } from './failures';
import { pb } from './protocol';
import { STATUSES, toPayloadText, toText, toTimestamp, withTags } from './values';

/** An SDK must get its own payloads back to the letter. Those of in-process workflows are masked, as over HTTP. */
export function toOrchestrationState(
  instance: InstanceSnapshot,
  hasPayloads: boolean,
): pb.OrchestrationState {
  const { id, view, opening, outcome, customStatus } = instance;
  const shown = <Value>(value: Value): Value => (opening.remote ? value : maskSecrets(value));
  const { output, failure } = outcome
    ? describeOutcome(outcome.status === 'Completed' ? outcome : shown(outcome))
    : {};
  const state = withTags(new pb.OrchestrationState(), opening.tags)
    .setInstanceid(id)
    .setName(opening.workflow)
    .setVersion(toText(opening.version || undefined))
    .setExecutionid(toText(executionIdOf(instance)))
    .setParentinstanceid(toText(opening.parent?.instanceId))
    .setOrchestrationstatus(STATUSES[view.status])
    .setScheduledstarttimestamp(toTimestamp(opening.startAt))
    .setCreatedtimestamp(toTimestamp(view.createdAt))
    .setLastupdatedtimestamp(toTimestamp(view.updatedAt))
    .setCompletedtimestamp(outcome && toTimestamp(view.updatedAt))
    .setFailuredetails(failure);
  if (!hasPayloads) return state;
  return state
    .setInput(toPayloadText(shown(opening.input)))
    .setOutput(output)
    .setCustomstatus(toPayloadText(shown(customStatus)));
}

export function describeOutcome(outcome: Outcome): { output?: StringValue; failure?: pb.TaskFailureDetails } {
  if (outcome.status === 'Failed') return { failure: toFailureDetails(outcome.error) };
  const isReason = outcome.status !== 'Completed' && outcome.output === undefined;
  return { output: toPayloadText(isReason ? outcome.reason : outcome.output) };
}
