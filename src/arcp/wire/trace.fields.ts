// The draft has `trace_id` hold a whole `traceparent`. The reference SDK reads only the 32 digits
// of a trace id there, and carries the rest in an extension. Perch reads both and sends the latter.
import { isJsonObject, type JsonObject } from '../../protocol/json.js';
import type { Draft } from './envelope.js';

const EXTENSION = 'x-vendor.opentelemetry.tracecontext';
const TRACE_ID = /^(?:[\da-f]{2}-(?=.{32}-))?(?!0{32})([\da-f]{32})(?:-[\da-f]{16}-[\da-f]{2})?$/;

export type TraceFields = Pick<Draft, 'trace_id' | 'extensions'>;

/** The trace id in either form of `trace_id`. Nothing if it is neither, as W3C has it. */
export function traceIdOf(text: unknown): string | undefined {
  return typeof text === 'string' ? TRACE_ID.exec(text.toLowerCase())?.[1] : undefined;
}

/** `traceparent` and its kin, as far as the envelope gives them. */
export function readTraceContext({ trace_id, extensions }: TraceFields): JsonObject | undefined {
  const traceId = traceIdOf(trace_id);
  const carried = extensions?.[EXTENSION];
  const carriedId = isJsonObject(carried) && traceIdOf(carried.traceparent);
  if (carriedId && carriedId === (traceId ?? carriedId)) return carried as JsonObject;
  if (!traceId) return undefined;
  if (trace_id?.includes('-')) return { traceparent: trace_id.toLowerCase() };
  // A bare id names no span, but a parent must have one. The same one keeps its children together.
  return { traceparent: `00-${traceId}-${traceId.slice(17)}1-01` };
}

export function writeTraceContext(fields: Record<string, string>): TraceFields {
  return { trace_id: traceIdOf(fields.traceparent), extensions: { [EXTENSION]: fields } };
}
