import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { InstanceExport } from '../client/instance-export';
import { describeReports } from '../node/replay/describe-report';
import { LocalCode } from '../node/replay/local-code';
import { checkExport, parseExport } from '../node/replay/read-export';
import { replayHistory } from '../node/replay/replay-history';
import type { ReplayReport } from '../node/replay/report';
import { printable } from '../node/terminal-text';

/** An exported file, a directory of them, or what a handle's `export()` gives. */
type Histories = string | URL | InstanceExport;

interface ReplayOptions {
  /** As for a `TestEngine`. The built-in workflows need not be listed. */
  readonly workflows: readonly object[];
  /** Stops after this revision. */
  readonly at?: number;
  /** Also replays the runs before the present one. */
  readonly everyRun?: boolean;
}

/**
 * Replays exported histories against this code, as `perdure replay` does, and runs no step. Resolves to a report for
 * each. If the code does not fit one of them, it rejects with an error that shows where, and has the `reports`.
 */
export async function replayHistories(
  histories: Histories | readonly Histories[],
  options: ReplayOptions,
): Promise<ReplayReport[]> {
  const { workflows, ...choice } = Object(options) as ReplayOptions;
  if (!Array.isArray(workflows))
    throw new TypeError('replayHistories takes histories and { workflows: [...] }.');
  const code = new LocalCode(workflows);
  const reports: ReplayReport[] = [];
  for (const given of [histories].flat())
    for (const history of read(given)) reports.push(await replayHistory(code, history, choice));
  // A test that replayed nothing must not pass.
  if (reports.length === 0) throw new Error('There is no history to replay.');
  const faulty = reports.filter(({ fault }) => fault);
  if (faulty.length === 0) return reports;
  const message = describeReports(faulty, reports.length).map(printable).join('\n');
  throw Object.assign(new Error(message), { name: 'ReplayError', reports });
}

function* read(given: Histories): Generator<InstanceExport, void, void> {
  if (typeof given !== 'string' && !('href' in Object(given))) return yield checkExport(given, 'The history');
  const place = typeof given === 'string' ? given : fileURLToPath((given as URL).href);
  const names =
    fs.statSync(place).isDirectory() && fs.readdirSync(place).filter((name) => name.endsWith('.json'));
  if (names && names.length === 0) throw new Error(`${place} holds no .json file.`);
  for (const file of names ? names.sort().map((name) => path.join(place, name)) : [place])
    yield parseExport(fs.readFileSync(file), file);
}
