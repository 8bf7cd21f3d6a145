import type { JsonObject } from '../../../domain/json';
import type { Fault } from '../../../domain/refusal';
import { breaksOf } from '../contract/breaks';
import { pathTo, typeOf } from '../contract/contract';
import { describeVersion, majorKey, versionKey, type Version } from '../names';

type Contracted = Version & { readonly contract: JsonObject };

/** Each version with the highest minor below it, which may be among the `former` ones that these replace. */
export function* withPredecessors<Given extends Version, Former extends Version>(
  versions: readonly Given[],
  former: readonly Former[],
): Iterable<[version: Given, predecessor: Given | Former]> {
  const given = new Map(versions.map((version) => [versionKey(version), version]));
  const all = [...given.values(), ...former.filter((version) => !given.has(versionKey(version)))];
  const highestSoFar = new Map<string, Given | Former>();
  for (const version of all.sort((a, b) => a.minor - b.minor)) {
    const predecessor = highestSoFar.get(majorKey(version));
    const own = given.get(versionKey(version));
    if (own && predecessor) yield [own, predecessor];
    highestSoFar.set(majorKey(version), version);
  }
}

export function* successionFaults(
  versions: readonly Contracted[],
  former: readonly Contracted[],
  indexOf: (version: Contracted) => number = (version) => versions.indexOf(version),
): Iterable<Fault> {
  for (const [version, predecessor] of withPredecessors(versions, former)) {
    const since = describeVersion(predecessor);
    for (const { path, message } of breaksOf(typeOf(predecessor.contract), typeOf(version.contract), since))
      yield {
        path: pathTo(`events[${indexOf(version)}].contract`, path),
        message: `${message} without a new major version`,
      };
  }
}
