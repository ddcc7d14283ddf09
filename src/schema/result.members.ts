// Reads what a method returned, which may be an entity with getters, `toJSON` and `@Exclude`.
import { isJsonObject, type JsonObject, setMember, toJsonValue } from '../protocol/json.js';
import { isDto } from './dto.js';
import { exposureOf } from './dto/transformer.metadata.js';
import { checkDepth } from './findings.js';

/** One level of `toJsonValue`: members are left as they are, since most may never be sent. */
export function ownData(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return toJsonValue(value);
  if (value instanceof Set) return [...value];
  if (value instanceof Map) return Object.fromEntries(value);
  if (!('toJSON' in value) || typeof value.toJSON !== 'function') return value;
  const data: unknown = value.toJSON();
  if (!isJsonObject(data)) return data;
  return Object.fromEntries(Object.entries(data).filter(([key]) => !isHidden(value, key)));
}

export function sendableKeys(value: object): string[] {
  return Object.keys(value).filter((key) => !isHidden(value, key));
}

/** A field or getter, unless the value's own class excludes it. */
export function readMember(value: JsonObject, key: string): unknown {
  if (key in Object.prototype && !Object.hasOwn(value, key)) return undefined;
  return isHidden(value, key) ? undefined : value[key];
}

/** A value that no schema describes, as JSON, less what the classes in it exclude. */
export function freeData(given: unknown, depth: number): unknown {
  checkDepth(depth);
  const value = ownData(given);
  if (Array.isArray(value)) return value.map((item) => freeData(item, depth + 1) ?? null);
  if (!isJsonObject(value)) return value;
  const copy: JsonObject = {};
  for (const key of sendableKeys(value)) {
    const member = freeData(value[key], depth + 1);
    if (member !== undefined) setMember(copy, key, member);
  }
  return copy;
}

function isHidden(value: object, key: string): boolean {
  const type: unknown = Object.getPrototypeOf(value)?.constructor;
  return type !== Object && isDto(type) && exposureOf(type, key, 'output') !== 'exposed';
}
