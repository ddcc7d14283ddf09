/** A JSON object whose members have not been looked at yet. */
export type JsonObject = Record<string, unknown>;

/** A JSON Schema object. */
export type JsonSchema = Record<string, unknown>;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether objects and arrays nest more than `limit` levels. Looks no deeper than that. */
export function exceedsDepth(value: unknown, limit: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (limit === 0) return true;
  if (Array.isArray(value)) {
    for (const item of value) if (exceedsDepth(item, limit - 1)) return true;
  } else {
    for (const key in value) if (exceedsDepth((value as JsonObject)[key], limit - 1)) return true;
  }
  return false;
}

/** Parses JSON into data that is safe to share, since no part of it can be changed. */
export function parseFrozen<Value>(json: string): Value {
  return JSON.parse(json, (_key, value: unknown) => Object.freeze(value)) as Value;
}

/** Sets an own property, even one named `__proto__`. */
export function setMember(target: JsonObject, key: string, value: unknown): void {
  if (key !== '__proto__') {
    target[key] = value;
    return;
  }
  const descriptor = { value, enumerable: true, writable: true, configurable: true };
  Object.defineProperty(target, key, descriptor);
}

const MAX_NESTING = 1000;

/**
 * A copy of `value` in plain JSON data. It follows `JSON.stringify`, and also keeps what that
 * loses or refuses: a bigint becomes a decimal string, a Map an object and a Set an array.
 */
export function toJsonValue(value: unknown, depth = 0): unknown {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return value;
    case 'number':
      return Number.isFinite(value) ? value : null;
    case 'bigint':
      return value.toString();
    case 'object':
      return value && objectToJson(value, depth + 1);
    default:
      return undefined;
  }
}

function objectToJson(source: object, depth: number): unknown {
  if (depth > MAX_NESTING) {
    throw new TypeError(`The value refers to itself, or nests over ${MAX_NESTING} levels deep.`);
  }
  let value = source;
  if ('toJSON' in source && typeof source.toJSON === 'function') {
    const replaced: unknown = source.toJSON();
    if (typeof replaced !== 'object' || replaced === null) return toJsonValue(replaced);
    value = replaced;
  }
  if (Array.isArray(value)) return value.map((item) => toJsonValue(item, depth) ?? null);
  if (value instanceof Set) return objectToJson([...value], depth);
  if (value instanceof Map) return objectToJson(Object.fromEntries(value), depth);
  const copy: JsonObject = {};
  for (const key of Object.keys(value)) {
    const member = toJsonValue((value as JsonObject)[key], depth);
    if (member !== undefined) setMember(copy, key, member);
  }
  return copy;
}

/** A peer's value made fit for a message or a log line: quoted, escaped and short. */
export function quote(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > 200 ? `${text.slice(0, 200)}…` : text;
}
