import { isJsonObject } from '../protocol/json.js';
import type { StandardSchema } from './schema.types.js';

export function isStandardSchema(source: unknown): source is StandardSchema {
  // zod's `toJSONSchema` hides a `~standard` on its result, which is raw JSON Schema all the same.
  if (isJsonObject(source) && Object.hasOwn(source, '$schema')) return false;
  return (isJsonObject(source) || typeof source === 'function') && '~standard' in source;
}
