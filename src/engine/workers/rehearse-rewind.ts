import type { Failure } from '../../domain/failure';
import type { RemoteHistory } from '../../domain/instance/remote/history';
import {
  blameFor,
  cutAt,
  possibleTurnCounts,
  type RemoteCut,
} from '../../domain/instance/remote/rewind-plan';
import type { RewindRequest } from '../../domain/instance/rewind';

/** Whether the code replays what the cut keeps without failing. Nothing if no worker answers. */
type Fits = (cut: RemoteCut) => Promise<boolean | undefined>;

/** The latest cut that the code allows. A run that did nothing after its failure needs no worker. */
export async function latestRemoteCut(
  history: RemoteHistory,
  error: Failure,
  { mend, isForced }: Pick<RewindRequest, 'mend' | 'isForced'>,
  fits: Fits,
): Promise<RemoteCut> {
  let blame = blameFor(error, history, mend?.step);
  let isVouched = blame.causes.length > 0;
  if (!isVouched) {
    const whole = { turnCount: history.turns.length, withheld: [], isVouched };
    const isMended = await fits(whole);
    if (isMended) return whole;
    // The code throws an error of its own, most likely over the last failure that it caught.
    if ((isMended === false || isForced) && blame.suspect !== undefined)
      blame = { ...blame, causes: [blame.suspect] };
  }

  const counts = possibleTurnCounts(history, blame.causes);
  const cutNumbered = (index: number): RemoteCut => cutAt(history, counts[index] ?? 0, blame, isVouched);
  let [fitting, unfitting] = [0, counts.length];
  for (let tried = counts.length - 1; tried > fitting; tried = Math.floor((fitting + unfitting) / 2)) {
    const isFitting = await fits(cutNumbered(tried));
    if (isFitting === undefined) {
      isVouched = false;
      break;
    }
    if (isFitting) fitting = tried;
    else unfitting = tried;
  }

  const cut = cutNumbered(fitting);
  // Where the error tells only of the first branch to fail, one rewind should still mend the others.
  const wider = { ...cut, withheld: [...new Set([...cut.withheld, ...blame.finals])] };
  return wider.withheld.length > new Set(cut.withheld).size && (await fits(wider)) ? wider : cut;
}
