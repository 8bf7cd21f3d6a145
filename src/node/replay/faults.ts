// Holds where the code stands against what the history says of it.
import type { Stamped } from '../../domain/decider';
import type { Failure } from '../../domain/failure';
import type { Ending } from '../../domain/instance/commands';
import { obeysCancel } from '../../domain/instance/decide-turn';
import { eventGroup, opensAction } from '../../domain/instance/event-groups';
import type { EventOfType, Halt } from '../../domain/instance/events';
import type { Json } from '../../domain/json';
import { maskSecrets } from '../../domain/masking';
import { quote } from '../../domain/refusal';
import { clip } from '../../domain/text';
import { describeAction } from '../../sdk/replay/action-ledger';
import type { Standing } from '../../sdk/replay/replay-executor';
import type { ReplayFault } from './report';

const VALUE_CHARACTERS_MAX = 200;
const CODES_ENDINGS = [
  'InstanceCompleted',
  'InstanceFailed',
  'InstanceCanceled',
  'InstanceContinuedAsNew',
] as const;

/** The events by which the code, and not a caller, ends a run. */
export type RecordedEnding = Stamped<EventOfType<(typeof CODES_ENDINGS)[number]>>;
export const isCodesEnding = eventGroup(...CODES_ENDINGS);

/** `sequence` is that of the action to blame. */
export type Finding = Omit<ReplayFault, 'source'> & { readonly sequence?: number };

const MEND_DIVERGENCE =
  'Restore the code that this instance began with, or guard the change with ctx.patched.';
const MEND_STALL =
  'Workflow code may await only what ctx returns: put I/O inside ctx.step, and use ctx.sleep for timers.';

/** What would halt the instance in the engine. */
export function haltOf({ fault, hasBegun, ending, awaited }: Standing): Finding | undefined {
  const isStalled = hasBegun && !ending && awaited.length === 0;
  if (fault?.code === 'REPLAY_DIVERGED') return divergence(fault, isStalled);
  if (!fault && !isStalled) return undefined;
  const what = fault
    ? 'The code went on by itself, after outside I/O or a real timer.'
    : 'The code awaits something that is not durable, such as outside I/O or a real timer.';
  return { code: 'NOT_DURABLE', message: `${what} ${MEND_STALL}` };
}

function divergence({ revision, recorded, requested }: Halt, isStalled: boolean): Finding {
  // An action that was asked for and never awaited leaves the code idle too.
  const message =
    isStalled && requested?.startsWith('nothing')
      ? `The code awaits something that is not durable. ${MEND_STALL}`
      : MEND_DIVERGENCE;
  return { code: 'REPLAY_DIVERGED', message, revision, recorded, requested };
}

/** For a run that its code ended. The engine never replays one, so it makes no such check. */
export function otherEndingOf(
  { actions, ending, awaited }: Standing,
  recorded: RecordedEnding,
  isCanceling: boolean,
): Finding | undefined {
  const extra = actions.find(opensAction);
  if (!extra && ending && isSameEnding(ending, recorded, isCanceling)) return undefined;
  const action = extra ?? (ending ? undefined : awaited[0]);
  const requested = action && `${describeAction(action)}${extra ? '' : ' to go on'}`;
  return {
    code: 'ENDS_DIFFERENTLY',
    message: 'The code would not have ended this run as it did end.',
    revision: recorded.revision,
    recorded: describeRecorded(recorded),
    requested: requested ?? (ending && describeEnding(ending)),
    sequence: action?.data.sequence,
  };
}

/** For a run whose code had been given all this before, and had gone on waiting. */
export function earlyEndingOf({ ending }: Standing, revision: number): Finding | undefined {
  if (!ending) return undefined;
  return {
    code: 'ENDS_DIFFERENTLY',
    message: 'The code would end this run at a point where it had gone on waiting.',
    revision,
    recorded: 'no end (it is waiting)',
    requested: describeEnding(ending),
  };
}

function isSameEnding(ending: Ending, { type, data }: RecordedEnding, isCanceling: boolean): boolean {
  if (isCanceling && obeysCancel(ending)) return type === 'InstanceCanceled';
  switch (ending.kind) {
    case 'completed':
      return type === 'InstanceCompleted' && isSameJson(ending.output, data.output);
    case 'continued':
      return type === 'InstanceContinuedAsNew' && isSameJson(ending.input, data.input);
    case 'failed':
      return (
        type === 'InstanceFailed' &&
        ending.error.name === data.error.name &&
        ending.error.message === data.error.message
      );
  }
}

/** The order of keys does not count. Nor do prototypes, which differ between a test runner's realms. */
function isSameJson(a: Json | undefined, b: Json | undefined): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b;
  const [these, those] = [Object.entries(a), new Map(Object.entries(b))];
  return (
    Array.isArray(a) === Array.isArray(b) &&
    these.length === those.size &&
    these.every(([key, value]) => isSameJson(value, those.get(key)))
  );
}

function describeRecorded({ type, data }: RecordedEnding): string {
  if (type === 'InstanceCanceled') return 'the end, by a cancel';
  if (type === 'InstanceFailed') return describeEnding({ kind: 'failed', error: data.error });
  return type === 'InstanceCompleted'
    ? describeEnding({ kind: 'completed', output: data.output })
    : describeEnding({ kind: 'continued', input: data.input });
}

/** As the statement that ends a function in this way. */
export function describeEnding(
  ending:
    | { kind: 'completed'; output?: Json }
    | { kind: 'continued'; input?: Json }
    | { kind: 'failed'; error: Failure },
): string {
  if (ending.kind === 'failed') return `throw ${ending.error.name}(${quote(ending.error.message)})`;
  return ending.kind === 'completed'
    ? `return ${describeValue(ending.output)}`.trim()
    : `continueAsNew(${describeValue(ending.input)})`;
}

function describeValue(value: Json | undefined): string {
  return clip(JSON.stringify(maskSecrets(value)) ?? '', VALUE_CHARACTERS_MAX);
}
