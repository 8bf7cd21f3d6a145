/** A W3C trace context. */
export interface Trace {
  parent: string;
  state?: string;
}

const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
/** As much as the W3C asks to be passed on. */
const TRACESTATE = /^[\x20-\x7e]{1,512}$/;

/** What is malformed is dropped, as the W3C says, and fails no request. */
export function toTrace(parent: string | undefined, state: string | undefined): Trace | undefined {
  if (parent === undefined || !TRACEPARENT.test(parent)) return undefined;
  return { parent, state: state !== undefined && TRACESTATE.test(state) ? state : undefined };
}

export function traceHeaders(trace: Trace | undefined): Record<string, string> {
  return trace ? { traceparent: trace.parent, ...(trace.state && { tracestate: trace.state }) } : {};
}
