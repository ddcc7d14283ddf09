import { isJsonObject } from '../protocol/json.js';
import { McpResponse } from '../protocol/mcp-response.js';
import type { Callable } from '../registry/entry.js';
import { isAsyncIterable, isBytes, isFile } from '../server/results/returned-value.js';

/**
 * Interceptors written for REST wrap or serialize whatever passes. That must not turn a failure
 * into data, bytes or a stream into JSON, a missing resource into a found one, or break a declared
 * output. Gives what to send, of the `result` that they made of what the method `returned`.
 */
export function unwrap(result: unknown, returned: unknown, { kind, output }: Callable): unknown {
  if (result === returned || result instanceof McpResponse) return result;
  if (returned instanceof McpResponse || isBytes(returned)) return returned;
  if (isFile(returned) || isAsyncIterable(returned)) return returned;
  const isMissing = (returned ?? undefined) === undefined;
  const needsBare = kind === 'tool' ? output && !isMissing : isMissing;
  if (!needsBare || !isJsonObject(result)) return result;
  if (Object.values(result).includes(returned)) return returned;
  // A serializer beside the wrapper has made a copy, and what it left out must stay out.
  const candidates = [result, ...Object.values(result)];
  const scores = candidates.map((candidate) => likeness(candidate, returned));
  const best = scores.reduce((most, score) => Math.max(most, score));
  const [copy, ...rivals] = candidates.filter((_, index) => scores[index] === best);
  return rivals.length === 0 ? copy : result;
}

/** A point for each of the original's names that the copy has, and one more if the value is the same. */
function likeness(copy: unknown, original: unknown): number {
  if (Array.isArray(original))
    return Number(Array.isArray(copy) && copy.length === original.length);
  if (!isJsonObject(original) || !isJsonObject(copy)) return 0;
  const shared = Object.keys(copy).filter((key) => key in original);
  return shared.length + shared.filter((key) => copy[key] === original[key]).length;
}
