import type { InstanceExport } from '../../client/instance-export';
import type { LocalCode } from './local-code';
import { chooseRuns, type RunChoice } from './recorded-runs';
import type { ReplayReport } from './report';
import { RunReplay } from './run-replay';

/** Reports on the first of the chosen runs that the code does not fit, or else on them all as the last one left them. */
export async function replayHistory(
  code: LocalCode,
  history: InstanceExport,
  choice: RunChoice,
): Promise<ReplayReport> {
  let report: ReplayReport | undefined;
  for (const run of chooseRuns(history, choice)) {
    const latest = await new RunReplay(code, run, choice.at).report();
    if (latest.fault) return latest;
    report = { ...latest, firstRevision: (report ?? latest).firstRevision };
  }
  return report as ReplayReport;
}
