import { Injectable } from '@nestjs/common';
import type { Failure } from '../../domain/failure';
import type { Trace } from '../../domain/trace';

/** Where an app's OpenTelemetry SDK registers itself. */
const OPEN_TELEMETRY = Symbol.for('opentelemetry.js.api.1');

/** The two that return a function begin a measurement, which that ends. */
export interface Meter {
  timeAppend(): () => void;
  timeStep(): (labels: { kind: string; outcome: string }) => void;
  noteWakeUp(lateMs: number): void;
}

export interface SpanDescription {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string | number | undefined>>;
  /** By default, the span that is active. Null begins a new trace. */
  readonly parent?: Trace | null;
}

export interface Tracer {
  /** `work` gets the span's own context, to hand on. */
  inSpan<Result>(
    span: SpanDescription,
    work: (trace: Trace | undefined) => Promise<Result>,
    errorIn?: (result: Result) => Failure | undefined,
  ): Promise<Result>;
}

/** What the engine reports to. Each is absent, and not even loaded, until someone is watching. */
@Injectable()
export class Instruments {
  /** Set by the first scrape. */
  meter?: Meter;
  private loadedTracer?: Tracer;

  get tracer(): Tracer | undefined {
    if (!(globalThis as { [OPEN_TELEMETRY]?: { trace?: unknown } })[OPEN_TELEMETRY]?.trace) return undefined;
    return (this.loadedTracer ??= require('./open-telemetry') as typeof import('./open-telemetry'));
  }
}
