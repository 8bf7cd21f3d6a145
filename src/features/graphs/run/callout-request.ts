// What a step sends, in either dialect.
import type { JsonObject } from '../../../domain/json';
import type { HttpRequest } from '../../../sdk/http';
import { withGlobalKey } from './chaining';
import { fillPlaceholders, type Placeholders } from './placeholders';
import type { Run, StepReading } from './readings';

export type Reached = StepReading & {
  readonly step: NonNullable<StepReading['step']>;
  readonly webhookUrl?: string;
};

interface Message {
  readonly envelope: JsonObject;
  readonly placeholders: Placeholders;
}

export function calloutRequest(
  run: Run,
  reached: Reached,
  postData: string | null,
): Pick<HttpRequest, 'method' | 'url' | 'headers' | 'body'> {
  const { CalloutUrl = '', IsHttpGet, Headers = {} } = reached.step;
  const { envelope, placeholders } = reached.isOld
    ? oldMessage(run, reached)
    : currentMessage(run, reached, postData);
  const values = new Map<string, string | undefined>(Object.entries(placeholders));
  const fill = (text: string, unsafe: RegExp): string =>
    fillPlaceholders(text, (name) =>
      values
        .get(name)
        ?.replace(/\p{Cs}/gu, '\uFFFD')
        .replace(unsafe, encodeURIComponent),
    );
  const inHeader = (text: string): string => fill(text, /[^\x20-\x7e]+/gu);
  const headers = Object.entries(Headers).map(
    ([name, value]) => [name, Array.isArray(value) ? value.map(inHeader) : inHeader(value)] as const,
  );
  const url = withGlobalKey(fill(CalloutUrl, /.+/gsu), run, reached);
  return IsHttpGet ? { method: 'GET', url, headers } : { method: 'POST', url, headers, body: envelope };
}

export function subOrchestrationIdOf({ step, executionId, isOld }: StepReading): string {
  return !step?.EnableWebhook || isOld ? executionId : `callout${step.WebhookId ?? executionId}`;
}

function currentMessage({ ctx, key, globalKey }: Run, reached: Reached, postData: string | null): Message {
  const { step, runId, loop, webhookUrl } = reached;
  const ids = {
    WorkflowName: key,
    MainOrchestrationId: ctx.instanceId,
    SubOrchestrationId: subOrchestrationIdOf(reached),
  };
  return {
    envelope: {
      ...ids,
      Webhook: webhookUrl ?? null,
      RunId: runId,
      StepNumber: step.StepNumber,
      StepId: step.StepId ?? null,
      GlobalKey: globalKey,
      PostData: postData,
    },
    placeholders: {
      ...ids,
      WebhookId: webhookUrl,
      RunId: runId,
      StepNumber: String(step.StepNumber),
      StepId: step.StepId ?? '',
      GlobalKey: globalKey,
      Loop: String(loop),
    },
  };
}

function oldMessage({ ctx, key }: Run, reached: Reached): Message {
  const { step, runId, loop, webhookUrl = '', keepsScheme } = reached;
  const envelope = {
    ProjectName: key,
    MainOrchestrationId: ctx.instanceId,
    SubOrchestrationId: subOrchestrationIdOf(reached),
    // Receivers of this dialect put a scheme before it.
    CallbackUrl: keepsScheme ? webhookUrl : webhookUrl.replace(/^https?:\/\//, ''),
    RunId: runId,
    StepId: String(step.StepNumber),
  };
  return {
    envelope,
    placeholders: { ...envelope, Loop: String(loop), workflowId: ctx.instanceId, stepId: envelope.StepId },
  };
}
