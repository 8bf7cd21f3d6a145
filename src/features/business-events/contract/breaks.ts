import type { Fault } from '../../../domain/refusal';
import { isSameName } from '../names';
import { pathTo, type ValueType } from './contract';

/** Where a subscriber that relies on `before` would be let down by `after`. `since` names the former. */
export function* breaksOf(
  before: ValueType,
  after: ValueType,
  since: string,
  path = '',
): Iterable<Fault, void> {
  const [was, becomes] = [describeType(before), describeType(after)];
  if (!isSameName(was, becomes)) {
    yield { path, message: `is ${was} in ${since}, and cannot become ${becomes}` };
    return;
  }
  if (after.isOptional && !before.isOptional)
    yield { path, message: `is required in ${since}, and cannot become optional` };
  if (before.kind === 'list' && after.kind === 'list')
    yield* breaksOf(before.item, after.item, since, `${path}[]`);
  if (before.kind !== 'object' || after.kind !== 'object') return;
  for (const [name, attribute] of before.attributes) {
    const successor = after.attributes.get(name);
    if (successor) yield* breaksOf(attribute, successor, since, pathTo(path, name));
    else yield { path: pathTo(path, name), message: `is in ${since}, and cannot be removed or renamed` };
  }
}

function describeType(type: ValueType): string {
  return 'name' in type ? `"${type.name}"` : type.kind === 'list' ? 'a list' : 'an object';
}
