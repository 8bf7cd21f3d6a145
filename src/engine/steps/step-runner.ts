import { Injectable } from '@nestjs/common';
import type { StepOutcome } from '../../domain/instance/commands';
import { quote } from '../../domain/refusal';
import type { StepContext } from '../../sdk/context';
import { TimeoutError } from '../../sdk/errors';
import type { StepWork } from '../../sdk/step-work';
import { Environment } from '../environment';
import { OutboundHttp } from '../outbound/outbound-http';
import type { EffectControl } from '../runtime/effects';
import { tryFunctionStep } from './function-step';
import { retryScheduleOf, tryHttpStep } from './http-step';
import { failed, type StepCall } from './step-call';

/** Makes its signal only on demand: most steps never ask, and one costs more than the rest of a quick step. */
class RunningStep implements StepContext {
  readonly idempotencyKey: string;
  readonly attempt: number;
  #controller?: AbortController;

  constructor(call: StepCall) {
    this.idempotencyKey = call.idempotencyKey;
    this.attempt = call.attempt;
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  static abort(step: RunningStep, reason?: Error): void {
    (step.#controller ??= new AbortController()).abort(reason);
  }
}

/** Carries out one try at a step, under its deadline. */
@Injectable()
export class StepRunner {
  constructor(
    private readonly environment: Environment,
    private readonly outbound: OutboundHttp,
  ) {}

  /** Resolves to nothing when there is nothing to record. It never waits for work that ignores its signal. */
  run(work: StepWork, call: StepCall, control: EffectControl): Promise<StepOutcome | undefined> {
    const { environment } = this;
    return new Promise<StepOutcome | undefined>((resolve, reject) => {
      const step = new RunningStep(call);
      const finish = (outcome: StepOutcome | undefined): void => {
        cancelDeadline();
        if (control.onAbort === abandon) control.onAbort = undefined;
        resolve(outcome);
      };
      const abandon = (): void => {
        finish(undefined);
        RunningStep.abort(step);
      };
      const cancelDeadline = environment.clock.setTimer(work.timeoutMs, () => {
        const error = new TimeoutError(
          `The step ${quote(work.name)} did not finish within ${work.timeoutMs} ms.`,
        );
        const retry = work.kind === 'http' ? retryScheduleOf(work, call) : work.retry;
        finish(
          failed(
            { name: error.name, message: error.message },
            retry,
            call.attempt,
            environment.clock.nowMs(),
          ),
        );
        RunningStep.abort(step, error);
      });
      control.onAbort = abandon;
      const trying =
        work.kind === 'http'
          ? tryHttpStep(work, call, step.signal, this.outbound, environment)
          : tryFunctionStep(
              { ...work, run: environment.stubOf?.(work, call.instanceId) ?? work.run },
              step,
              environment,
            );
      trying.then(finish, (error: Error) => {
        reject(error);
        finish(undefined);
      });
    });
  }
}
