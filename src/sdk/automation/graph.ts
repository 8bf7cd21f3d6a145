// What machines and flows share: named places, one of them initial, joined by labelled links.
import { messageOf } from '../../domain/failure';
import { invalidInput, quote, type Fault } from '../../domain/refusal';

const NAME_CHARACTERS_MAX = 200;

/** What a builder has been told, not yet checked. */
export interface Sketch {
  readonly names: readonly string[];
  readonly links: readonly (readonly [source: string, targets: Readonly<Record<string, string>>])[];
}

export interface Graph {
  readonly initial: string;
  /** For every place, in the order declared: the target of each label. */
  readonly links: ReadonlyMap<string, ReadonlyMap<string, string>>;
}

interface Words {
  readonly place: 'state' | 'node';
  readonly label: 'action' | 'exit code';
}

export function nameFault(name: unknown): string | undefined {
  const isGood = typeof name === 'string' && name.trim() !== '' && name.length <= NAME_CHARACTERS_MAX;
  return isGood ? undefined : `must be text of 1 to ${NAME_CHARACTERS_MAX} characters`;
}

/** Adds what is wrong with the sketch to `faults`. The graph is of use only if that is nothing. */
export function toGraph(sketch: Sketch, initial: string | undefined, words: Words, faults: Fault[]): Graph {
  const links = new Map<string, Map<string, string>>();
  const report = (path: string, message: string | undefined | false): void => {
    if (message) faults.push({ path, message });
  };
  const pathOf = (name: string): string => `${words.place} ${quote(String(name))}`;
  const undeclared = (name: string): string => `${quote(String(name))} is not a declared ${words.place}`;

  for (const name of sketch.names) {
    report(pathOf(name), nameFault(name) ?? (links.has(name) && 'is declared twice'));
    links.set(name, new Map());
  }
  for (const [source, targets] of sketch.links) {
    report(pathOf(source), !links.has(source) && 'has links, but is not declared');
    const isObject = typeof targets === 'object' && targets !== null;
    report(pathOf(source), !isObject && `needs its links as an object of targets by ${words.label}`);
    for (const [label, target] of isObject ? Object.entries(targets) : []) {
      const path = `${pathOf(source)}, ${words.label} ${quote(label)}`;
      report(path, nameFault(label) ?? (links.get(source)?.has(label) && 'is linked twice'));
      report(path, !links.has(target) && undeclared(target));
      links.get(source)?.set(label, target);
    }
  }
  if (initial === undefined) report('initial', `is missing: write build({ initial: <a ${words.place}> })`);
  else report('initial', !links.has(initial) && undeclared(initial));
  return { initial: initial ?? '', links };
}

/** Makes the durable half of a definition, and throws one error for all that is wrong with either half. */
export function checked<Served>(subject: string, faults: readonly Fault[], serve: () => Served): Served {
  let served: Served;
  try {
    served = serve();
  } catch (error) {
    throw invalidInput(subject, [...faults, { path: '', message: messageOf(error) }]);
  }
  if (faults.length > 0) throw invalidInput(subject, faults);
  return served;
}
