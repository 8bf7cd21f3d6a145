// What the code gets for an action's recorded outcome. Each is a fresh copy, which the code may change freely.
import type { Setback, Success } from '../../domain/instance/event-groups';
import { copyJson } from '../../domain/json';
import { quote } from '../../domain/refusal';
import { TimeoutError, toError } from '../errors';
import { toHttpResponse, type RecordedResponse } from '../http';
import type { StepWork } from '../step-work';

export function valueOf({ type, data }: Success, work: StepWork | undefined): unknown {
  switch (type) {
    case 'StepCompleted':
      return work?.kind === 'http'
        ? toHttpResponse(copyJson(data.result) as RecordedResponse)
        : copyJson(data.result);
    case 'StepFellBack':
      return copyJson(data.result);
    case 'ChildCompleted':
    case 'EntityCallCompleted':
      return copyJson(data.output);
    case 'CallbackReceived':
      return copyJson(data.payload);
    case 'SlotGranted':
    case 'SlotRefused':
      return type === 'SlotGranted';
    case 'TimerFired':
      return undefined;
  }
}

export function errorOf({ type, data }: Setback): Error {
  switch (type) {
    case 'EventWaitTimedOut':
      return new TimeoutError(`The event ${quote(data.name)} did not arrive in time.`);
    case 'CallbackTimedOut':
      return new TimeoutError(`The callback ${quote(data.name)} was not called in time.`);
    case 'SlotWaitTimedOut':
      return new TimeoutError(`${quote(data.name)} had no free slot in time.`);
    default:
      return toError(structuredClone(data.error));
  }
}
