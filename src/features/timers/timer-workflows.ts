import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Json } from '../../domain/json';
import type { Shape } from '../../http/input/field';
import type { InternalContext } from '../../sdk/context';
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
  // The generic start routes can reach these workflows too, so they check their own input.
  const input: StandardSchemaV1<Json, unknown> = {
    '~standard': {
      version: 1,
      vendor: 'perdure',
      validate: (given) => ({ value: readTimer(shape, given as Json).value }),
    },
  };
  return workflow({ name, input, title: (timer) => (timer as T).Name }, (ctx, timer) =>
    runTimer(ctx as InternalContext, timer as T, cadenceOf(timer as T)),
  );
}
