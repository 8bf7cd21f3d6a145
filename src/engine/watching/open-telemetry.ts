import {
  context,
  createTraceState,
  isSpanContextValid,
  ROOT_CONTEXT,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
} from '@opentelemetry/api';
import { toFailure, type Failure } from '../../domain/failure';
import { maskText } from '../../domain/masking';
import { toTrace, type Trace } from '../../domain/trace';
import type { SpanDescription, Tracer } from './instruments';

export const inSpan: Tracer['inSpan'] = ({ name, attributes, parent }, work, errorIn) =>
  trace.getTracer('perdure').startActiveSpan(name, { attributes }, contextOf(parent), async (span) => {
    try {
      const result = await work(traceOf(span) ?? parent ?? undefined);
      const error = errorIn?.(result);
      if (error) markFailed(span, error);
      return result;
    } catch (error) {
      markFailed(span, toFailure(error));
      throw error;
    } finally {
      span.end();
    }
  });

function contextOf(parent: SpanDescription['parent']): Context {
  if (!parent) return parent === null ? ROOT_CONTEXT : context.active();
  const [, traceId = '', spanId = '', flags = ''] = parent.parent.split('-');
  const traceState = parent.state === undefined ? undefined : createTraceState(parent.state);
  return trace.setSpanContext(ROOT_CONTEXT, {
    traceId,
    spanId,
    traceFlags: parseInt(flags, 16),
    traceState,
    isRemote: true,
  });
}

function traceOf(span: Span): Trace | undefined {
  const own = span.spanContext();
  if (!isSpanContextValid(own)) return undefined;
  return toTrace(
    `00-${own.traceId}-${own.spanId}-${own.traceFlags.toString(16).padStart(2, '0')}`,
    own.traceState?.serialize(),
  );
}

function markFailed(span: Span, { name, message }: Failure): void {
  span.setAttribute('error.type', name).setStatus({ code: SpanStatusCode.ERROR, message: maskText(message) });
}
