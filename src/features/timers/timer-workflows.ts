import type { Json } from '../../domain/json';
import type { Shape } from '../../http/input/field';
import { inputReadBy } from '../../http/input/workflow-input';
import type { InternalContext } from '../../sdk/internal-context';
import { workflow, type Workflow } from '../../sdk/workflow';
import { cronCadence, retryCadence, type Cadence } from './cadence';
import { readTimer } from './read-timer';
import { runTimer, type TimerResult } from './run-timer';
import { CronTimer, RetryTimer, type Timer } from './timer-definition';

export const cronTimer = timerWorkflow('perdure.cronTimer', CronTimer, cronCadence);
export const retryTimer = timerWorkflow('perdure.retryTimer', RetryTimer, retryCadence);

function timerWorkflow<T extends Timer>(
  name: string,
  shape: Shape<T>,
  cadenceOf: (timer: T) => Cadence,
): Workflow<Json, TimerResult> {
  const input = inputReadBy<unknown>((given) => readTimer(shape, given).value);
  return workflow({ name, input, title: (timer) => (timer as T).Name }, (ctx, timer) =>
    runTimer(ctx as InternalContext, timer as T, cadenceOf(timer as T)),
  );
}
