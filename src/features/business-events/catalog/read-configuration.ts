import type { Json } from '../../../domain/json';
import { quote, Refusal } from '../../../domain/refusal';
import type { AddressGuard } from '../../../engine/outbound/address-guard';
import { readFields, type Reading } from '../../../http/input/read-fields';
import { fillVariables } from '../../../http/input/variables';
import { conceptsIn, typeOf } from '../contract/contract';
import { describeVersion, isSameName } from '../names';
import { configurationFaults } from './configuration-faults';
import { GivenConfiguration, type GivenEvent } from './shapes';
import { withPredecessors } from './successions';

export const CONFIGURATION_SUBJECT = 'The configuration';

/** Checks all that the document can tell by itself. */
export function readConfiguration(given: Json, guard: AddressGuard): Reading<GivenConfiguration> {
  const { missingNames } = fillVariables(given, () => undefined);
  if (missingNames.length > 0)
    throw new Refusal(
      'INVALID_INPUT',
      `${CONFIGURATION_SUBJECT} has variables that are not filled in: ${missingNames.join(', ')}. "perdure events apply" fills them.`,
    );
  const { value, warnings } = readFields(GivenConfiguration, given, {
    subject: CONFIGURATION_SUBJECT,
    furtherFaults: (configuration) => configurationFaults(configuration, guard),
  });
  return {
    value,
    warnings: [...warnings, ...doubtfulTypes(value.events), ...subscribersLeftOut(value.events)],
  };
}

/** Any unknown type is a concept, so a slip such as "integer" would otherwise pass unseen. */
function* doubtfulTypes(events: readonly GivenEvent[]): Iterable<string> {
  for (const event of events)
    for (const { path, name } of conceptsIn(typeOf(event.contract)))
      if (!name.includes('.'))
        yield `In ${describeVersion(event)}, ${quote(name)} of ${quote(path)} is no built-in type, and is taken as a concept.`;
}

function* subscribersLeftOut(events: readonly GivenEvent[]): Iterable<string> {
  for (const [event, predecessor] of withPredecessors(events, []))
    for (const { client } of predecessor.subscriptions ?? [])
      if (!event.subscriptions?.some((other) => isSameName(other.client, client)))
        yield `${quote(client)} subscribes to ${describeVersion(predecessor)}, and does not get ${describeVersion(event)}.`;
}
